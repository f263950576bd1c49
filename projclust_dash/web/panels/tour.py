"""The guided tour of the synthetic example. ``assets/tour.js`` plays the steps written here."""

from typing import NamedTuple

from dash import html

from projclust_dash.clustering.methods import NEIGHBOURS, PROJECTION
from projclust_dash.web.widgets import Component, action, attributes


class Step(NamedTuple):
    target: str  # the element to point at
    band: str  # to move to
    title: str
    words: str
    likeness: str = ""  # with none, the subjects are divided by the projection
    k: int = 4


_STEPS = (
    Step(
        "means-card",
        "0-9",
        "120 wiggly lines",
        "Each line is one subject, measured over time. Every one is a slow wave plus a fast "
        "wave, and each wave may be strong or weak. Which lines are alike? That depends on which "
        "waves you care about.",
    ),
    Step(
        "filter-card",
        "0-3",
        "Keep only the slow waves",
        "The slider chooses what counts as similar, and we have moved it to the slow end. Here "
        "is one subject: in grey as it was measured, and in purple with only its slow wave left.",
    ),
    Step(
        "means-card",
        "0-3",
        "Now do that to everyone",
        "The fast wiggles are gone, and four clusters appear, one to a colour: three slow "
        "shapes, and the nearly flat lines, which are faint copies of the same three.",
    ),
    Step(
        "arcs-card",
        "0-3",
        "How to read an arc",
        "Each dot is one subject, standing with others that were made the same way. An arc joins "
        "two that belong together. Arcs below the line cross between blocks: here, between "
        "blocks with the same kind of slow wave.",
    ),
    Step(
        "filter-card",
        "7-9",
        "Now slide to the fast waves",
        "The same subject again. This time the slow wave is taken away, and only the fast wiggle "
        "is left in purple.",
    ),
    Step(
        "arcs-card",
        "7-9",
        "New partners",
        "The dots stand in the same blocks, but the arcs below the line have swapped partners. "
        "They now join blocks with the same kind of fast wave.",
    ),
    Step(
        "arcs-card",
        "4-6",
        "When there is nothing to find",
        "No subject has a medium wave. There are still four colours, because we asked for four, "
        "but the arcs have faded: no pair is sure to be together.",
    ),
    Step(
        "answer-card",
        "4-6",
        "It tells you so",
        "The sentence at the top says what is shown, and then whether gaps separate it. Here "
        "there is just one population.",
    ),
    Step(
        "means-card",
        "0-3",
        "Alike in another sense",
        "So far, lines were alike only if they rose and fell at the same times. Now we have "
        "pressed “Rhythm”, which asks only how strong their waves are. Each line shows that "
        "strength, from slow waves to fast. At the slow end there are two kinds: strong and weak.",
        "rhythm",
        2,
    ),
    Step(
        "arcs-card",
        "7-9",
        "Strong and weak again",
        "At the fast end there are also two kinds. The arcs below the line join the two blocks "
        "with a strong fast wave, and the two with a weak one.",
        "rhythm",
        2,
    ),
    Step(
        "arcs-card",
        "0-9",
        "The four true kinds",
        "Now let every wave count. Each block has one colour, and no arc leaves it. These are "
        "the four kinds that the lines were made from. No band finds them time by time.",
        "rhythm",
    ),
    Step(
        "filter-card",
        "0-9",
        "Your turn",
        "Drag either handle of the slider and watch the purple line, press another sense, or click "
        "a line or a dot to meet another subject.",
        "rhythm",
    ),
)


def layout() -> Component:
    steps = [
        html.Div(
            [html.Small(f"Step {number} of {len(_STEPS)}"), html.H2(title), html.P(words)],
            className="tour-step",
            **attributes(data_target=target, data_band=band, data_likeness=likeness, data_k=k),
            **attributes(data_method=(NEIGHBOURS if likeness else PROJECTION).name),
        )
        for number, (target, band, title, words, likeness, k) in enumerate(_STEPS, 1)
    ]
    buttons = [
        action("End tour", "tour", 0, "quiet"),
        action("Back", "tourStep", -1, id="tour-back"),
        action("Next", "tourStep", 1, "primary", id="tour-next"),
    ]
    return html.Section(
        [html.Div(steps, **attributes(aria_live="polite")), html.Footer(buttons)],
        id="tour",
        role="dialog",
        **attributes(aria_label="Guided tour"),
    )
