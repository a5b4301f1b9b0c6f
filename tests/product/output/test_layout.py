import dataclasses

import numpy as np

import supplynet
from supplynet.output.layout import positions


def test_nodes_without_coordinates_are_drawn_among_their_neighbours_and_the_others_stay():
    square = supplynet.generate("square", size=5)
    position = square.position.copy()
    position[[7, 12]] = np.nan
    points = positions(dataclasses.replace(square, position=position))
    is_known = ~np.isnan(position[:, 0])
    np.testing.assert_array_equal(points[is_known], position[is_known])
    assert np.abs(points - square.position).max() < 0.4
