"""A gallery of ordinary photos. It finds and embeds each face, and stores the crop and the vector."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sparseface.errors import SparsefaceError
from sparseface.kinds.embeddings import EmbeddingKind
from sparseface.kinds.interface import VOTERS, Contents, Evidence, Reader
from sparseface.kinds.photos.reader import PhotoReader
from sparseface.kinds.photos.settings import PhotoSettings
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.pictures.inputs import NamedImage
from sparseface.runtime import Array, parallel
from sparseface.runtime.resources import Resources
from sparseface.runtime.sequences import spread
from sparseface.search import means
from sparseface.search.confidence import CosineScale
from sparseface.vision import EmbeddingRecord, Finder, Space, catalogue, cutting, loading
from sparseface.vision.many_people import shows_many_people
from sparseface.vision.photo_or_crop import Look, look_of
from sparseface.vision.tail import Tail

_MAX_ATOMS = 20
_OLDER_NETWORK = (
    "It uses dlib's older network. SFace finds more people, and faster: run "
    "`sparseface download-models`, and then `sparseface tune GALLERY --network sface`."
)


class Photos(EmbeddingKind):
    """The kind of gallery that holds faces from ordinary photos."""

    name, features, settings_type = "photo", ("photo",), PhotoSettings
    is_slow = True

    def owns(self, embedding: EmbeddingRecord | None) -> bool:
        """Whether a gallery holds photos. Any network but "own" counts, even one of a later release."""
        return embedding is not None and embedding["network"] != "own"

    def claims(self, images: Sequence[NamedImage], resources: Resources) -> bool:
        """Let a few of the images vote. Close-ups count as photos only if a network can be loaded."""
        voters = spread(images, VOTERS)
        looks = parallel.each(partial(look_of, resources), voters, resources.threads)
        photos, close_ups, crops = map(looks.count, Look)
        if photos + close_ups <= crops:
            return False
        try:
            self.reader(Contents(), resources)
        except SparsefaceError as error:
            are_boxed = all(image.box for image in images)  # A box makes a crop.
            if photos <= close_ups + crops or are_boxed:
                return False
            raise SparsefaceError(
                f"these pictures are ordinary photos and not face crops, and {error}\n"
                "If they are crops after all, choose --features gradients.",
                error.code,
            ) from None
        return True

    def reader(self, contents: Contents, resources: Resources) -> PhotoReader:
        """Make a reader with the network that embedded the gallery's faces, or else the default."""
        return PhotoReader(Finder(contents.embedding, resources))

    def kept(self, embedding: EmbeddingRecord | None) -> EmbeddingRecord | None:
        """Return the embedding record if this release has its network, which a gallery then keeps."""
        return embedding if embedding and catalogue.find(embedding["network"]) else None

    def restored(self, exported: EmbeddingRecord, resources: Resources) -> EmbeddingRecord | None:
        """Return the record of the network that an export's faces had, to embed them again by it."""
        name, path, sha256 = (str(exported.get(key, "")) for key in ("network", "path", "sha256"))
        record = {"network": name} | ({"path": path, "sha256": sha256} if path else {})
        return loading.anew(record, resources.models) if name else None

    def advice(self, embedding: EmbeddingRecord | None) -> str | None:
        """Advise a gallery that uses dlib's network to move to the better one."""
        return _OLDER_NETWORK if embedding and embedding["network"] == catalogue.DLIB.name else None

    def settings(self, embedding: EmbeddingRecord) -> PhotoSettings:
        """Make the feature settings, with the ridge that the catalogue gives for this network."""
        network, dimensions = embedding["network"], embedding["dimensions"]
        ridge = catalogue.recorded(network).ridge
        return PhotoSettings(network, dimensions, _MAX_ATOMS, ridge, sha256=embedding.get("sha256"))

    def warm(self, settings: FeatureSettings | None) -> None:
        """Compile or load the kernels that align faces and score means, too."""
        super().warm(settings)
        cutting.warped(np.zeros((2, 2), np.uint8), 1, 0, 2)
        means.warm()

    def shows_many_people(
        self, reader: Reader, vectors: Sequence[Array], resources: Resources
    ) -> bool:
        """Whether one subject's faces are plainly of many people, on the network's scale."""
        assert reader.embedding is not None
        return shows_many_people(vectors, Space.of(reader.embedding, resources))

    def strangers(self, settings: FeatureSettings) -> Tail | None:
        """Return how strangers score by the network's background, if it has one."""
        assert isinstance(settings, PhotoSettings)
        return settings.background.tail if settings.background else None

    def pair_scale(self, gallery: Evidence) -> CosineScale:
        """Use what is known of the network. Failing that, use the gallery's scale or a cautious one."""
        assert gallery.embedding is not None
        space = Space.of(gallery.embedding, gallery.resources)
        has_evidence = gallery.calibration and len(gallery.dictionary.subjects) >= 2
        if has_evidence and not (space.background or space.prior):
            return super().pair_scale(gallery)
        return CosineScale(*space.likeness(gallery.false_accept))
