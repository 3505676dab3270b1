"""What runs inside a tick. Nothing here imports from the rest of the package.

`tick` joins the folders, and each folder uses only those listed below it:

    search      proposes inputs; a fault here can cost smoothness, but never safety
    certify     alone decides whether a tick is certified
    qp          solves the search's quadratic program
    escapes     the laws that are flown, and the flying of one step
    numerics    plain arithmetic
"""
