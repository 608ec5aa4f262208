// Far more than a log line shows, and little enough that no pattern below can take long.
const MAX_LENGTH = 2000;

const SECRETS: [RegExp, string][] = [
  // A URL's user and password. The first form is for a password with a bare `/`, `?` or `#`.
  [/(:\/\/)(?:[^\s/:@]*:(?!\d+[/?#])\S*|[^\s/?#]*)@/g, '$1***@'],
  // Every value of a query, since a key can have any name.
  [/([?&#][\w.%[\]-]+=)[^\s&#"']+/g, '$1***'],
  [/\b(Bearer |Basic )(?![A-Z]?[a-z]+\b(?![-.~+/=]\S))[\w.~+/=-]+/g, '$1***'],
  [/\beyJ[\w-]+\.[\w-]+\.[\w-]*/g, '***'],
  [
    /((?:password|passwd|pwd|secret|token|(?:api|access|account)[_-]?key|authorization|cookie)(?:["']?\s*=|["']\s*:|:(?=\S))\s*)(?:"[^"]*"|'[^']*'|(?:Bearer |Basic )?[^\s,;&"']+)/gi,
    '$1***',
  ],
  [/((?:password|authorization|cookie|api[_-]?key): )[^\r\n]+/gi, '$1***'],
];

/** The start of `text`, without the credentials that can be told by their form. */
export const redact = (text: string): string =>
  SECRETS.reduce((rest, [secret, mask]) => rest.replace(secret, mask), text.slice(0, MAX_LENGTH));
