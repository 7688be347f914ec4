"""The sampling variance of an estimate: sandwich estimators, the rank correction and resampling."""
