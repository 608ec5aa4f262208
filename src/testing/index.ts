export { exploreFaults, type ExplorationReport } from './explore-faults.js';
export type { ExploreFaultsOptions, Fault, RunOutcome } from './options.js';
export { ExplorationError, type ScenarioFailure } from './report.js';
