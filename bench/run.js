// Prints the comparisons as a Markdown table, and fails if a target is missed. Each argument is a
// regular expression that picks rows by name. `--targets` leaves out the comparisons that have none.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { COMPARISONS } from './comparisons.js';
import { measure } from './measure.js';

const { values: flags, positionals: names } = parseArgs({
  options: { targets: { type: 'boolean' } },
  allowPositionals: true,
});
const pattern = new RegExp(names.join('|'));
const hasTarget = ({ targets }) => targets.flatMap(Object.values).some(Boolean);
const chosen = COMPARISONS.filter(
  (comparison) => pattern.test(comparison.work) && (!flags.targets || hasTarget(comparison)),
);
if (!chosen.length) {
  console.error(`No row matches. The rows are:\n${COMPARISONS.map(({ work }) => work).join('\n')}`);
  process.exit(1);
}

const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
const short = (number) => (number >= 1000 ? Math.round(number) : number.toPrecision(3));

function verdict(target, ratio) {
  if (!target) return '';
  if (target.holds(ratio)) return `${target.text}: met`;
  process.exitCode = 1;
  return `${target.text}: **missed**`;
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}\n`);
row('Work', 'Beside', 'This / that', 'Ratio', 'Target');
row(...Array(5).fill('---'));

for (const comparison of chosen) {
  const [ours, ...rivals] = await measure(comparison);
  rivals.forEach((theirs, index) => {
    const rival = comparison.contenders[index + 1].split('/').at(-1);
    for (const [unit, target] of Object.entries(comparison.targets[index])) {
      const ratio = ours[unit] / theirs[unit];
      const figures = `${short(ours[unit])} / ${short(theirs[unit])} ${unit}`;
      const shown = Number.isFinite(ratio) ? ratio.toFixed(ratio < 0.1 ? 3 : 2) : '';
      row(comparison.work, rival, figures, shown, verdict(target, ratio));
    }
  });
}
