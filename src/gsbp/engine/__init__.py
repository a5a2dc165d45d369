"""From plain arrays and formulas to results. It knows no mesh and no physics."""
