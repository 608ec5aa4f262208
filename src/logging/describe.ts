import { describeReason, isResponse, oneLine, redact, tagOf } from '../gates/internal.js';

type Fields = Record<string, unknown>;

/** A message's line breaks become spaces: it stays readable, and cannot start a line of its own. */
const flatten = (text: string): string =>
  oneLine(
    redact(text)
      .replace(/\s*\n\s*/g, ' ')
      .trim(),
  );

function headOf(reason: unknown): string {
  if (typeof reason === 'string') return `"${flatten(reason)}"`;
  const { name, message } = Object(reason) as Partial<Error>;
  if (typeof message !== 'string') return describeReason(reason);
  return flatten(`${name ?? 'Error'}: ${message}`);
}

const isLabel = (value: unknown): value is string | number =>
  typeof value === 'number' || (typeof value === 'string' && /^[\w.-]{1,40}$/.test(value));

/** A webhook's or a bot's key is a part of its path. */
const maskSegment = (segment: string): string =>
  /@|%40|[;=]/.test(segment) || (segment.length >= 16 && /[^a-z._-]/.test(segment))
    ? '***'
    : segment;

function addressOf(url: string): string[] {
  if (!URL.canParse(url)) return [];
  const { host, pathname } = new URL(url);
  return host ? [host + pathname.split('/').map(maskSegment).join('/')] : [];
}

/** The request behind a `Response`, or behind an error of axios. */
function requestOf(reason: unknown): string[] {
  if (isResponse(reason)) return addressOf(reason.url);
  const { method, baseURL, url = '' } = Object((Object(reason) as Fields).config) as Fields;
  if (!isLabel(method) || typeof url !== 'string') return [];
  const isRelative = typeof baseURL === 'string' && !URL.canParse(url);
  const whole = isRelative ? `${baseURL.replace(/\/$/, '')}/${url.replace(/^\//, '')}` : url;
  return addressOf(whole).map((address) => `${String(method).toUpperCase()} ${address}`);
}

/** One line for anything thrown: `describeReason`, and the code, status and request that it has. */
export function describeForLog(reason: unknown): string {
  try {
    const head = headOf(reason);
    // Its code is a legacy number for its name.
    if (tagOf(reason) === 'DOMException') return head;
    const { code, status, statusCode } = Object(reason) as Fields;
    const labels = Object.entries({ code, status: statusCode ?? status }).flatMap(([key, value]) =>
      isLabel(value) && !head.includes(` ${value}`) ? [`${key} ${value}`] : [],
    );
    const details = [...labels, ...requestOf(reason)].join(', ');
    return details ? `${head} (${oneLine(details)})` : head;
  } catch {
    return describeReason(reason);
  }
}
