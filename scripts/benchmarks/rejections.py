"""What saying "this is not Ada" three times does to that person's later faces, and to Ada's own.

A gallery has one child, or one adult of RMFRD, and three adults of LFW. A look-alike is anyone else of
the same set who passes for them four times or more. Three of those faces are rejected, and the others
are tried again. Few people pass so often at the default rate, so more lenient rates are tried too.
Only the people who are kept for measuring take part.
"""

from collections import Counter
from pathlib import Path

import numpy as np

import harness
from real_people import Groups, Pictures
from sparseface.evaluation.faces import TrialGallery
from sparseface.kinds.preferences import Preferences
from sparseface.runtime.resources import Resources
from sparseface.search import rejections
from sparseface.search.coding import code
from sparseface.vision import Finder
from synthetic import Array

_ENROLLED, _REJECTED, _BYSTANDERS = 5, 3, 100


def trial(
    pictures: Pictures, enrolled: Array, tried: Array, rate: float, seed: int
) -> Counter[str]:
    """Count the faces that are named as the first subject, before and after each kind of rejection."""
    faces, owners, random = pictures.faces, pictures.faces.owners, np.random.default_rng(seed)
    gallery = TrialGallery.of(faces, enrolled, Preferences(false_accept=rate))
    ada, settings, counts = (
        owners[enrolled[0]],
        gallery.calibration.feature_settings,
        Counter[str](),
    )
    probes = settings.vectors(faces.pick(tried))
    codes = code(gallery.dictionary, settings, probes, None)

    def named(rejected: Array) -> Array:
        evidence = {ada: settings.atoms(faces.pick(tried[rejected]))} if len(rejected) else {}
        winners, confidences = gallery.verdicts(rejections.applied(codes, probes, evidence, 0))
        return np.asarray((winners == ada) & (confidences >= 0.5))

    before = named(tried[:0])
    own = np.flatnonzero(before & (owners[tried] == ada))
    for other in np.setdiff1d(owners[tried[before]], ada):
        wrong = random.permutation(np.flatnonzero(before & (owners[tried] == other)))
        if len(wrong) > _REJECTED:
            after, later = named(wrong[:_REJECTED]), wrong[_REJECTED:]
            counts.update(pairs=1, false=len(later), gone=int((~after[later]).sum()))
            counts.update(own=len(own), kept=int(after[own].sum()))
    others = np.flatnonzero(owners[tried] != ada)
    likeliest = others[np.argsort(-codes.shares_of(np.full(len(tried), ada))[others])[:_BYSTANDERS]]
    counts.update(own_of_many=len(own), kept_of_many=int(named(likeliest)[own].sum()))
    if len(own) > 1:
        counts.update(own_of_slip=len(own) - 1, kept_of_slip=int(named(own[:1])[own[1:]].sum()))
    return counts


def measured(
    pictures: Pictures, among: Array, adults: Array, rate: float, draws: int
) -> list[object]:
    """Let each person be Ada, in several draws of their faces. Return a row of the table."""
    owners, random, counts = pictures.faces.owners, np.random.default_rng(0), Counter[str]()
    among, adults = np.flatnonzero(among & pictures.detected), adults & pictures.detected
    for seed in range(draws):
        for ada in np.unique(owners[among]):
            own = random.permutation(among[owners[among] == ada])
            own = own[: min(_ENROLLED, max(len(own) - 2, 1))]
            three = np.isin(owners, random.choice(owners[adults], 3))
            enrolled = np.r_[own, np.flatnonzero(adults & three)]
            counts += trial(pictures, enrolled, np.setdiff1d(among, own), rate, seed)

    def share(part: str, whole: str) -> str:
        return (
            f"{counts[part] / counts[whole]:.1%} of {counts[whole]:,}" if counts[whole] else "none"
        )

    kept = (share(f"kept{case}", f"own{case}") for case in ("", "_of_many", "_of_slip"))
    return [counts["pairs"], share("gone", "false"), *kept]


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--data", type=Path, default=harness.SHARED_DATA)
    options, resources = parser.parse_args(), Resources()
    harness.start()
    pictures = Pictures.read(options.data, Finder(None, resources), resources, quick=options.quick)
    groups, draws = Groups(pictures, 1), 1 if options.quick else 20
    rows = [
        [title, f"{rate:.0%}", *measured(pictures, among, groups.lfw, rate, draws)]
        for title, among in (("children", groups.children), ("East Asian adults", groups.bare))
        for rate in (0.01, 0.1, 0.5)
    ]
    header = ["people", "false-accept rate", "look-alikes", "their false matches gone"]
    header += ["Ada's own kept", f"with her {_BYSTANDERS} likeliest others rejected"]
    harness.table([*header, "with one of her own rejected by mistake"], rows)


if __name__ == "__main__":
    main()
