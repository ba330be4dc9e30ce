"""Keep what was said of a photo's faces when its file is cropped, turned or brightened."""

from sparseface.storage.records import Records
from sparseface.storage.schema import embeddings
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.sightings.rows import UNSAID
from sparseface.storage.sightings.verdicts import undecided
from sparseface.vision import Space

_SAME_SHOT = 0.7  # a score, which a face keeps through such an edit
_FALSE_MATCH = 1e-4


def carry_over(records: Records, space: Space, original: int, edited: int) -> None:
    """Give each face of a new picture the verdict of the same face in the picture that it replaces."""
    olds, news = (records.verdicts.having("picture", [key]) for key in (original, edited))
    if not (olds and news):
        return
    stored = records.sightings.contents(embeddings, [each.key for each in [*olds, *news]])
    before, after = (
        space.directions(as_rows([stored[each.key] for each in side])) for side in (olds, news)
    )
    cosines, least = before @ after.T, space.likeness(_FALSE_MATCH).cosine(_SAME_SHOT)
    rejected = records.verdicts.rejected(each.key for each in olds)
    for row, old in enumerate(olds):
        new = news[column := int(cosines[row].argmax())]
        if cosines[:, column].argmax() != row or cosines[row, column] < least:
            continue
        kept = old._replace(
            key=new.key, id=new.id, picture=new.picture, start=new.start, quality=new.quality
        )
        records.verdicts.save([(new, undecided(kept) if old.state in UNSAID else kept)])
        for subject in rejected[old.key]:
            records.verdicts.set_rejected([new.key], subject, True)
