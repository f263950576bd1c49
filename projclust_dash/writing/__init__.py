"""Every sentence about a result, made from its findings. They are plain text.

This package lies below ``clustering``, so a sentence can claim only what a record holds. The screen
and the paper have sentences of their own, and none is made by editing another.
"""
