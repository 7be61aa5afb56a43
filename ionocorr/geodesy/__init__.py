"""Time scales, frames, orbits, pierce points and the troposphere."""
