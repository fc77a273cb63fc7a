from ._heckman import heckman as heckman
from ._monte_carlo import monte_carlo as monte_carlo
from ._nested_score import nested_score as nested_score
from ._selection import selection as selection
