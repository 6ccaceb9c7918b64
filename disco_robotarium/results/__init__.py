"""The record of a run, and the numbers and pictures made from it."""
