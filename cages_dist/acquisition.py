"""Gradient entropy per expected cost, as a BoTorch acquisition function."""

from cages_dist.search.acquisition import GradientEntropy, entropy_gain, joint_entropy_gain

__all__ = ["GradientEntropy", "entropy_gain", "joint_entropy_gain"]
