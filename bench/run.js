// Prints the comparisons as a Markdown table, and fails if a target is missed. An argument picks
// those whose name it matches.
import { cpus } from 'node:os';
import { COMPARISONS } from './comparisons.js';
import { measure } from './measure.js';
import { gatesSize } from './size.js';

const SIZE_LIMIT = 14_000;
const chosen = new RegExp(process.argv[2] ?? '');
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
const short = (number) => (number >= 1000 ? Math.round(number) : number.toPrecision(3));

function verdict(holds) {
  if (!holds) process.exitCode = 1;
  return holds ? 'met' : '**missed**';
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}\n`);
row('Work', 'Beside', 'This / that', 'Ratio', 'Target', '');
row(...Array(6).fill('---'));

for (const comparison of COMPARISONS.filter(({ work }) => chosen.test(work))) {
  const [ours, ...rivals] = await measure(comparison);
  rivals.forEach((theirs, index) => {
    const rival = comparison.contenders[index + 1].split('/').at(-1);
    for (const [unit, target] of Object.entries(comparison.targets[index])) {
      const ratio = ours[unit] / theirs[unit];
      const figures = `${short(ours[unit])} / ${short(theirs[unit])} ${unit}`;
      const shown = ratio.toFixed(ratio < 0.1 ? 3 : 2);
      row(comparison.work, rival, figures, shown, target.text, verdict(target.holds(ratio)));
    }
  });
}

if (chosen.test('size')) {
  const bytes = gatesSize();
  row('size of /gates', '', `${bytes} bytes`, '', `< ${SIZE_LIMIT}`, verdict(bytes < SIZE_LIMIT));
}
