"""What colour means in a figure of systems. Each status has a shape too, for those who cannot tell the colours."""

CHOSEN, LEADING, CONTENDER = "Chosen", "Leading", "Could be best"
RULED_OUT, BEYOND, BASELINE = "Ruled out", "Beyond a limit", "Baseline"

# Each has a contrast of 3 to 1 or more on a white page and on a dark one.
COLOURS = {
    CHOSEN: "#009E73",
    LEADING: "#009E73",
    CONTENDER: "#1C8AD1",
    RULED_OUT: "#808495",
    BEYOND: "#D55E00",
    BASELINE: "#B565A7",
}
SYMBOLS = {
    CHOSEN: "star",
    LEADING: "star-open",
    CONTENDER: "circle",
    RULED_OUT: "x",
    BEYOND: "diamond",
    BASELINE: "square",
}
