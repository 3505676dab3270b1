"""What runs inside a tick. Nothing here imports from the rest of the package.

`tick` joins the folders, and each folder uses only those listed below it:

    search      proposes inputs; a fault here can cost smoothness, but never safety
    paper       the paper's own prediction, on which the search builds rows
    certify     alone decides whether a tick is certified
    qp          solves the search's quadratic program
    escapes     the laws that are flown, and plain RK4
    numerics    plain arithmetic, on numbers and on intervals
"""
