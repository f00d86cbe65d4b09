"""The ward round, as Chromium prints it."""

import re

from edge.round import ward_round_page
from edge.stay.admission import Admission, write_admission
from tests.edge.page.browser import open_tab
from tests.edge.round.made_stay import DAY_S, apnea, event, instant, steady_vitals, write_stay

PRINTED_WIDTH_PX = 703  # of A4 within the margins


def test_the_fullest_sheet_is_one_page_of_a4_with_nothing_cut_off(tmp_path):
    events = [apnea(t_s) for t_s in range(100, 8 * DAY_S, 700)]
    events += [instant("note", 60_000 * n, text="<b>Wm " * 80) for n in range(1, 11)]
    events += [event("technical", 9, 900, condition="infant_unconfirmed")]
    events += [event("care", 8 * DAY_S - 9000, 8000)]
    marks = {"simulated": True, "running": True, "cot": "W" * 40}
    write_stay(tmp_path, steady_vitals(8 * DAY_S), *events, **marks)
    write_admission(tmp_path, Admission("W" * 40))
    with open_tab() as tab:
        tab.set_content(ward_round_page(tmp_path))
        pdf = tab.pdf(prefer_css_page_size=True)
        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": PRINTED_WIDTH_PX, "height": 1000})
        spilt = tab.evaluate(
            "[document.documentElement, ...document.querySelectorAll('.table')]"
            ".filter((each) => each.scrollWidth > each.clientWidth).length"
        )
        text = tab.inner_text("body")
    assert len(re.findall(rb"/Type\s*/Page\b", pdf)) == 1
    assert not spilt
    assert "<b>Wm" in text
    assert "ABD\tsevere, in care" in text
    assert "2 earlier notes" in text
