// Checks that the module leaves an app as it is, on the Nest that is installed beside the bundle of
// this file. It prints one line of JSON: for each check, 'ok' or what went wrong.
import { closeAll } from './kit.js';
import { MISSING_CHECKS } from './missing-internals.js';
import { noGateChecks } from './no-gate.js';
import { GATE_CHECKS } from './with-gates.js';

async function main() {
  const checks = process.argv.includes('--missing')
    ? MISSING_CHECKS
    : { ...noGateChecks(), ...GATE_CHECKS };
  const results = {};
  for (const [name, check] of Object.entries(checks)) {
    results[name] = await check().then(
      () => 'ok',
      (error) => error.stack,
    );
    await closeAll();
  }
  console.log(JSON.stringify(results));
}

main();
