"""Draws that are one world across all boxes, and what they give: area means, and two variables together."""
