"""Functions that draw on the axes that they are given.

Views import them even to print text, so only `canvas` may import matplotlib at the top. The figures of
`run` are drawn by `svg` instead, as long as they keep to the calls that it knows.
"""
