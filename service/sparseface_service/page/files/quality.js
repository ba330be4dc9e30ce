// What the page says of a face that is blurred, dark or covered.

export const isPoor = ({ quality }) => quality < 0.5; // A crop has none.

export const POOR_ENROLLED = "The face is of poor quality, so it counts for less.";

export const POOR_PROBE = "The face is of poor quality.";
