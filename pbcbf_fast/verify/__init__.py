"""Seeded closed-loop campaigns: the evidence to gather before trusting a set-up."""

from pbcbf_fast.verify._campaign import Campaign
from pbcbf_fast.verify._cluster import local_cluster
from pbcbf_fast.verify._report import Report

__all__ = ["Campaign", "Report", "local_cluster"]
