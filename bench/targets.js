// What the ratio of a figure, ours over a rival's, has to be.
export const atMost = (limit) => ({ text: `≤ ${limit}`, holds: (ratio) => ratio <= limit });
export const atLeast = (limit) => ({ text: `≥ ${limit}`, holds: (ratio) => ratio >= limit });

/** For a figure that is only printed. */
export const NO_TARGET = null;
