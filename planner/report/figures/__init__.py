"""Functions that draw on the axes that they are given.

Views import them even to print text, so only `canvas` may import matplotlib at the top.
"""
