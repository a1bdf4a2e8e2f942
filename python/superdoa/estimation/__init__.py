"""From snapshots to directions: settings, solvers, results and bounds."""
