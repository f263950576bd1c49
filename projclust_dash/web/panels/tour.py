"""The guided tour of the synthetic example. ``assets/tour.js`` plays the steps written here."""

from dash import html

from projclust_dash.web.widgets import Component, action, attributes

# The element to point at, the band to move to, a title and the words.
_STEPS = (
    (
        "means-card",
        "0-9",
        "120 wiggly lines",
        "Each line is one subject, measured over time. Every one is a slow wave plus a fast "
        "wave, and each wave may be strong or weak. Which lines are alike? That depends on which "
        "waves you care about.",
    ),
    (
        "filter-card",
        "0-3",
        "Keep only the slow waves",
        "The slider chooses what counts as similar, and we have moved it to the slow end. Here "
        "is one subject: in grey as it was measured, and in purple with only its slow wave left.",
    ),
    (
        "means-card",
        "0-3",
        "Now do that to everyone",
        "The fast wiggles are gone, and four clusters appear, one to a colour: three slow "
        "shapes, and the nearly flat lines, which are faint copies of the same three.",
    ),
    (
        "arcs-card",
        "0-3",
        "How to read an arc",
        "Each dot is one subject, standing with others that were made the same way. An arc joins "
        "two that belong together. Arcs below the line cross between blocks: here, between "
        "blocks with the same kind of slow wave.",
    ),
    (
        "filter-card",
        "7-9",
        "Now slide to the fast waves",
        "The same subject again. This time the slow wave is taken away, and only the fast wiggle "
        "is left in purple.",
    ),
    (
        "arcs-card",
        "7-9",
        "New partners",
        "The dots stand in the same blocks, but the arcs below the line have swapped partners. "
        "They now join blocks with the same kind of fast wave.",
    ),
    (
        "arcs-card",
        "4-6",
        "When there is nothing to find",
        "No subject has a medium wave. There are still four colours, because we asked for four, "
        "but the arcs have faded: no pair is sure to be together.",
    ),
    (
        "answer-card",
        "4-6",
        "It tells you so",
        "The sentence at the top says what is shown, and then whether gaps part it. Here there is "
        "just one population. “Find classes” lets the data choose how many there are.",
    ),
    (
        "filter-card",
        "0-3",
        "Your turn",
        "Drag either handle of the slider and watch the purple line, or click a line or a dot to "
        "meet another subject.",
    ),
)


def layout() -> Component:
    steps = [
        html.Div(
            [html.Small(f"Step {number} of {len(_STEPS)}"), html.H2(title), html.P(words)],
            className="tour-step",
            **attributes(data_target=target, data_band=band),
        )
        for number, (target, band, title, words) in enumerate(_STEPS, 1)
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
