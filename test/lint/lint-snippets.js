// Lints each `[file, text]` of its argument as if it were that file, and prints the rules it breaks.
import { ESLint } from 'eslint';

const eslint = new ESLint({
  ruleFilter: ({ ruleId }) => /^import-x\/|^no-restricted-imports$/.test(ruleId),
  // These rules need no types, and a file that does not exist has no project.
  overrideConfig: { languageOptions: { parserOptions: { projectService: false } } },
});

const broken = [];
for (const [filePath, text] of JSON.parse(process.argv[2])) {
  const [{ messages }] = await eslint.lintText(text, { filePath });
  broken.push(messages.map(({ ruleId, message }) => ruleId ?? message));
}
console.log(JSON.stringify(broken));
