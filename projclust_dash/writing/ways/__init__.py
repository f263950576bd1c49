"""The words for each way to cluster. A new one is a file in this folder and an entry here."""

from projclust_dash.writing.ways.base import Wording
from projclust_dash.writing.ways.classes import ClassWording, GroupWording
from projclust_dash.writing.ways.neighbours import NeighbourWording
from projclust_dash.writing.ways.projection import DivisionWording

WORDINGS: dict[str, Wording] = {
    "classes": ClassWording(),
    "groups": GroupWording(),
    "projection": DivisionWording(),
    "neighbours": NeighbourWording(),
}
