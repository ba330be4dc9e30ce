"""Report errors as CompreFace does, with a message and a number."""

from starlette.responses import JSONResponse
from starlette.types import Scope

from sparseface import ImageError, SparsefaceError
from sparseface_service.api import problems
from sparseface_service.compreface.keys import keys_in

_NO_KEY = 400, 20, "this server needs a key; send it in the header x-api-key"
_WRONG_KEY = 404, 10, "the key in the header x-api-key is wrong"
_BAD_IMAGE = 400, 21
_REPLIES = {  # sparseface's code: the status, and CompreFace's code
    "no_face": (400, 28),
    "several_faces": (400, 31),
    "missing_parameter": (400, 33),
    "no_images": (400, 34),
    "invalid_argument": (400, 36),
    "bad_vector": (400, 36),
    "not_a_vector": (400, 36),
    "gallery_not_found": (404, 10),
    "subject_not_found": (404, 42),
    "subject_exists": (400, 43),
    "face_not_found": (404, 44),
    "no_picture": (404, 44),
}
_WITHOUT_A_BOX = {  # The library's messages suggest giving a box, which these routes cannot take.
    "no_face": "no face was found in the image",
    "several_faces": "the image shows several faces and none stands out; crop it to one",
}


def reply_to(error: SparsefaceError, scope: Scope) -> JSONResponse:
    """Turn an exception into CompreFace's reply. An error that it has no number for gets 0."""
    if error.code == "unauthorized":
        status, code, message = _WRONG_KEY if keys_in(scope) else _NO_KEY
    else:
        other = _BAD_IMAGE if isinstance(error, ImageError) else (problems.status_of(error), 0)
        status, code = _REPLIES.get(error.code, other)
        message = _WITHOUT_A_BOX.get(error.code) or problems.printable(str(error))
    retry = {"Retry-After": "1"} if status == 503 else None
    return JSONResponse({"message": message, "code": code}, status, retry)
