const USER = /(:\/\/)(?:[^\s/:@]{0,256}:(?!\d+[/?#])\S{0,512}|[^\s/?#]{0,512})@/g;
const PARAMETER = /([?&#]([\w.%[\]-]+)=)[^\s&#"']+/g;
const SECRET_NAME =
  /token|secret|passw|pwd|credential|signature|session|jwt|key$|^(?:auth|authorization|sig|code|pass|appid)$/i;
const SCHEME = /\b(Bearer |Basic )(?![A-Z]?[a-z]+\b(?![-.~+/=]\S))[\w.~+/=-]+/g;

/**
 * Masks a URL's user and password, the parameters that are named like secrets, and bearer tokens.
 * Unlike a log line, an `ErrorContext` is read by programs, so its other parameters stay.
 */
export function withoutCredentials<Text extends string | null>(text: Text): Text {
  return (text
    ?.replace(USER, '$1***@')
    .replace(PARAMETER, (whole, start: string, name: string) =>
      SECRET_NAME.test(name) ? `${start}***` : whole,
    )
    .replace(SCHEME, '$1***') ?? null) as Text;
}
