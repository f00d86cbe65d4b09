"""What each request does in a running service. It waits for the disk here, outside the loop."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from edge.errors import UsageError
from edge.records import Kind
from edge.service.controls import LoopCalls
from edge.service.cot import Cot
from edge.service.identity import Doubt
from edge.service.stay import LiveStay
from edge.service.writer import StayWriter
from edge.stay import admission, stays
from edge.stay.admission import EMPTY_COT, Admission
from edge.stay.reviews import add_review

T = TypeVar("T")
Fields = Mapping[str, Any]
FREE_SPACE = "Free some space, or check the card"


class Actions:
    def __init__(self, state_dir: Path, cot: Cot, calls: LoopCalls) -> None:
        self._state_dir, self._cot, self._in_loop = state_dir, cot, calls.call
        self._changing_stay = threading.Lock()

    def handle(self, fields: Fields) -> str:
        number = int | float
        actions: dict[str, tuple[Callable[[Fields], str], dict[str, Any]]] = {
            "admit": (self._admit, {"infant": str | None, "oximeter": bool | None}),
            "discharge": (self._discharge, {}),
            "confirm": (self._confirm, {}),
            "note": (self._note, {"text": str}),
            "silence": (self._silence, {}),
            "care": (self._care, {"on": bool}),
            "review": (self._review, {"onset_s": number, "offset_s": number, "verdict": str}),
        }
        if str(fields.get("action")) not in actions:
            raise UsageError(f"the action must be one of {', '.join(actions)}")
        act, needed = actions[fields["action"]]
        for name, kind in {"by": str, **needed}.items():
            if not isinstance(fields.get(name), kind):
                raise UsageError(f"the request's `{name}` is missing or of the wrong type")
        return act(fields)

    def _admit(self, fields: Fields) -> str:
        code = fields.get("infant")
        new = Admission(
            None if code is None else admission.checked_code(code),
            oximeter=fields.get("oximeter") is not False,
        )
        with self._changing_stay:
            self._in_loop(lambda: self._check_meant(fields))
            folder = stays.next_stay(self._state_dir)
            if problem := self._unsaved() or _failure(lambda: admission.make_stay(folder, new)):
                self._in_loop(self._doubt_the_infant)
                raise UsageError(
                    f"nobody was admitted, because records cannot be saved: {problem}. "
                    f"{FREE_SPACE}, and admit again. Treatment and learning are held meanwhile"
                )
            self._in_loop(lambda: self._cot.admit(folder))
            self._with_stay({}, lambda stay: _log(stay, fields))
            if problem := _problem(self._cot.last_writer):
                raise UsageError(
                    f"stay {folder.name} has begun, but the last rows of the stay before it are "
                    f"not saved: {problem}. {FREE_SPACE}, and leave the service running"
                )
        return f"New stay {folder.name}, with nothing learned. The service has switched to it."

    def _discharge(self, fields: Fields) -> str:
        def leave(stay: LiveStay) -> LiveStay:
            _log(stay, fields)
            ended = replace(stay.admission, discharged=True)
            stay.writer.save_with_journal(lambda: admission.write_admission(stay.folder, ended))
            self._cot.discharge()
            return stay

        with self._changing_stay:
            stay = self._with_stay(fields, leave)
            self._in_loop(lambda: None)  # by when the loop has closed the stay
            if problem := _problem(stay.writer):
                raise UsageError(
                    f"the cot is quiet, but the end of the stay is not saved: {problem}. "
                    f"{FREE_SPACE}, and leave the service running"
                )
        return admission.discharged_text(stay.folder)

    def _confirm(self, fields: Fields) -> str:
        if self._with_stay(fields, lambda stay: stay.confirm(fields["by"])):
            return "Confirmed: the same infant. The stay goes on."
        return "The infant was not in doubt."

    def _note(self, fields: Fields) -> str:
        text = admission.checked_note(fields["text"])
        self._with_stay(fields, lambda stay: stay.log(Kind.NOTE, text=text, by=fields["by"]))
        if problem := self._unsaved():
            raise UsageError(
                f"the note is not saved yet: {problem}. {FREE_SPACE}; the service keeps trying"
            )
        return "Noted."

    def _silence(self, fields: Fields) -> str:
        def silence(stay: LiveStay) -> None:
            _log(stay, fields)
            stay.silence()

        self._with_stay(fields, silence)
        return "Silenced."

    def _care(self, fields: Fields) -> str:
        def set_care(stay: LiveStay) -> None:
            _log(stay, fields, on=fields["on"])
            stay.set_care(fields["on"])

        self._with_stay(fields, set_care)
        return "Care has begun." if fields["on"] else "Care has ended."

    def _review(self, fields: Fields) -> str:
        def folder_with_event(stay: LiveStay) -> Path:
            if not fields["offset_s"] <= stay.journal.totals.duration_s + 1:
                raise UsageError("the stay has not yet reached that time")
            return stay.folder

        def take_up(stay: LiveStay) -> None:
            stay.review(review)
            _log(stay, fields, verdict=review.verdict)

        with self._changing_stay:
            folder = self._with_stay(fields, folder_with_event)
            try:
                review = add_review(
                    folder, fields["onset_s"], fields["offset_s"], fields["verdict"]
                )
            except ValueError as error:
                raise UsageError(str(error)) from None
            except OSError as error:
                raise UsageError(
                    f"the review was not saved: {error.strerror or error}. {FREE_SPACE}"
                ) from None
            self._with_stay(fields, take_up)
        return f"Marked as {review.verdict}."

    def _with_stay(self, fields: Fields, work: Callable[[LiveStay], T]) -> T:
        def checked() -> T:
            self._check_meant(fields)
            if self._cot.stay is None:
                raise UsageError(EMPTY_COT)
            return work(self._cot.stay)

        return self._in_loop(checked)

    def _check_meant(self, fields: Fields) -> None:
        """The screen names the stay that it shows, so that no touch lands on another infant's."""
        current = self._cot.stay and self._cot.stay.folder.name
        if fields.get("stay", current) != current:
            raise UsageError("the stay has changed, so nothing was done; look again")

    def _doubt_the_infant(self) -> None:
        if self._cot.stay:
            self._cot.stay.infant_check.suspect(Doubt.ADMISSION_FAILED)

    def _unsaved(self) -> str | None:
        """Why rows so far have not reached the disk, if they have not."""

        def flush() -> StayWriter | None:
            return self._cot.stay.flush() if self._cot.stay else None

        return _problem(self._cot.last_writer) or _problem(self._in_loop(flush))


def _log(stay: LiveStay, fields: Fields, **details: Any) -> None:
    stay.log(Kind.CONTROL, action=fields["action"], by=fields["by"], **details)


def _problem(writer: StayWriter | None) -> str | None:
    return writer.wait_for_journal() if writer else None


def _failure(write: Callable[[], object]) -> str | None:
    try:
        write()
    except OSError as error:
        return error.strerror or str(error)
    return None
