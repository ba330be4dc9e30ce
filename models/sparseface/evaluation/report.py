"""Render an evaluation as one HTML page that needs no other file."""

import base64
import io
from importlib.resources import files

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image

from sparseface.evaluation.trials import Outcome
from sparseface.pictures.decoding import Pixels

_BLUE, _ORANGE = "#2563eb", "#ea580c"
_MOST_SHOWN = 48


def render(evaluation: Outcome, source: str) -> str:
    """Return the report's HTML, with its plots and thumbnails embedded."""
    faces = evaluation.faces

    def card(face: int) -> dict[str, str]:
        return {
            "src": _thumbnail(faces.crops[face]) if faces.crops else "",
            "name": faces.names[face],
            "subject": faces.subjects[faces.owners[face]],
        }

    def typical(subject: int) -> dict[str, str]:
        own = np.flatnonzero(faces.owners == subject).tolist()
        if faces.crops:  # The brightest shows the face best.
            own.sort(key=lambda face: -float(np.median(faces.crops[face])))
        return card(own[0])

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["percent"] = lambda share: "not tested" if share is None else f"{share:.1%}"
    page = files(__package__).joinpath("report.html").read_text("utf-8")
    plots = [_confidences, _trade_off] if len(evaluation.strangers) else [_confidences]
    confused = evaluation.confusions.most_common(8)
    mislabelled = evaluation.mislabelled[:_MOST_SHOWN]
    duplicates = evaluation.duplicates[:_MOST_SHOWN]
    return environment.from_string(page).render(
        source=source,
        summary=evaluation.summary(),
        plots=[plot(evaluation) for plot in plots],
        confused=[(typical(a), typical(b), times) for (a, b), times in confused],
        mislabelled=[(card(each.face), card(each.like), each.confidence) for each in mislabelled],
        duplicates=[(card(each.face), card(each.original)) for each in duplicates],
    )


def _thumbnail(crop: Pixels) -> str:
    image, file = Image.fromarray(crop), io.BytesIO()
    image.thumbnail((160, 160))
    image.save(file, "JPEG", quality=88)
    return _data_url("jpeg", file)


def _confidences(evaluation: Outcome) -> dict[str, str]:
    across = "Confidence in the right name, or in any name for a stranger"
    figure, axes = _plot(across, "Share of the faces")
    for label, values, colour in (
        ("Enrolled people", evaluation.own.clip(0), _BLUE),
        ("Strangers", evaluation.strangers, _ORANGE),
    ):
        if len(values):
            each = np.full(len(values), 1 / len(values))
            axes.hist(values, 25, range=(0, 1), weights=each, color=colour, alpha=0.7, label=label)
    axes.axvline(0.5, color="#444", linestyle="--", linewidth=1, label="Default threshold")
    axes.legend(frameon=False)
    return _picture(figure, "Confidence of enrolled people and of strangers")


def _trade_off(evaluation: Outcome) -> dict[str, str]:
    figure, axes = _plot("Strangers accepted", "Enrolled people found")
    found, accepted = np.array([evaluation.rates(each) for each in np.linspace(0, 1, 501)], float).T
    axes.plot(accepted, found, color=_BLUE)
    default = accepted[250], found[250]
    axes.plot(*default, "o", color=_ORANGE, label="Default threshold", clip_on=False, zorder=3)
    axes.set_xscale("symlog", linthresh=0.001, linscale=0.4)
    axes.set_xticks([0, 0.001, 0.01, 0.1, 1], ["0%", "0.1%", "1%", "10%", "100%"])
    axes.set(xlim=(0, 1), ylim=(max(found[250] - 2 * (1 - found[250]) - 0.02, 0), 1.002))
    axes.legend(frameon=False, loc="lower right")
    return _picture(figure, "Found against falsely accepted, over all thresholds")


def _plot(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure((5.2, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure, axes


def _picture(figure: Figure, title: str) -> dict[str, str]:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=180, metadata={"Software": None})
    return {"src": _data_url("png", file), "title": title}


def _data_url(kind: str, file: io.BytesIO) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
