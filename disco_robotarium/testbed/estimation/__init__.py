"""Where the robots are and will be, from the poses that arrive and the commands that were sent.

A robot's motion is one complex number here: `v + i·b·w` for a speed and `Δs + i·b·Δθ` for a way,
where `b` is half the wheel base. The right wheel has the sum of the two parts, and the left wheel
their difference.
"""
