"""The parts that a model of classes is made of: membership, effects, curves and events."""
