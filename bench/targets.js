export const atMost = (limit) => ({ text: `≤ ${limit}`, holds: (ratio) => ratio <= limit });
export const atLeast = (limit) => ({ text: `≥ ${limit}`, holds: (ratio) => ratio >= limit });
