"""The paper's figures: what is measured, how it is drawn, and the numbers read off it."""
