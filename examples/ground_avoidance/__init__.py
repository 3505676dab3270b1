"""Ground avoidance on JSBSim's F-16, over real terrain. See docs/ground-avoidance.md."""
