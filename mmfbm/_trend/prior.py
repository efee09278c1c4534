from typing import NamedTuple
class Prior(NamedTuple):
    table: object
    part_of: object
    sizes: object
    log_weights: object
    model_of: object
