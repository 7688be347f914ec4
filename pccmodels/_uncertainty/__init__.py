"""The sampling variance of an estimate: sandwiches, the rank correction and resampling."""
