"""The blocks of an LP as the interior-point method sees them. docs/interior-point.md explains it.

Columns and rows alike are *nodes* of the Newton matrix [[-H, A'], [A, T]], in which H and T are
positive and diagonal. Column j is node j, and the rows follow. A block owns some nodes, and its
*border* is the linking nodes that they touch.
"""
