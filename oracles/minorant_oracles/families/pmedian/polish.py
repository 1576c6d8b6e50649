"""Local search within one subgraph: open a site, close one, or do both."""

import numpy as np

from minorant_oracles.arrays import Mask, Matrix, Vector
from minorant_oracles.stop import current_stop


def polish(sets: Matrix, penalties: Vector, fee: float, counts: range, opened: Mask) -> Mask:
    """Bring the number of open sites within `counts`, then take the best move while one helps."""
    opened, least_gain = opened.copy(), 1e-12 * (penalties.sum() + fee)
    while not current_stop().due:
        cover, count = sets @ opened, int(opened.sum())
        alone = np.flatnonzero(cover == 1)
        opening = np.where(opened, -np.inf, (penalties * (cover == 0)) @ sets - fee)
        closing = np.where(opened, fee - (penalties * (cover == 1)) @ sets, -np.inf)
        enter, leave = int(opening.argmax()), int(closing.argmax())
        if count not in counts:
            opened[enter if count < counts[0] else leave] ^= True
            continue

        moves = [(opening[enter] + closing[leave], [enter, leave])]
        moves += [(opening[enter], [enter])] if count + 1 in counts else []
        moves += [(closing[leave], [leave])] if count - 1 in counts else []
        # An exchange also spares the sets that the leaving site alone covers and the other is in.
        fragile = sets[alone]
        spared = (fragile.multiply(opened).T.multiply(penalties[alone]) @ fragile).tocoo()
        if spared.nnz:
            exchanges = spared.data + closing[spared.row] + opening[spared.col]
            best = exchanges.argmax()
            moves.append((exchanges[best], [spared.row[best], spared.col[best]]))
        gain, flipped = max(moves, key=lambda move: move[0])
        if gain <= least_gain:
            break
        opened[flipped] ^= True
    return opened
