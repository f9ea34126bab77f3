"""Signs that an input is not what its user meant.

Nothing here refuses an input or changes how it is read: a guess only warns.
"""
