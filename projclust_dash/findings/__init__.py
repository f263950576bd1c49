"""The facts about a result, as plain records. ``clustering`` and ``description`` make them."""
