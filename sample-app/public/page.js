const MODES = ['up', 'slow', 'down', 'hang'];
const FAULTS = ['save', 'kill'];
const REQUESTS = [
  ['POST', '/payments', { amount: 25 }],
  ['GET', '/quotes/ACME'],
  ['POST', '/orders', { amount: 25, sku: 'book' }],
];
const OUTCOMES = { 'too-few': 'failed', 'too-many': 'too many succeeded', timeout: 'timed out' };
// Late values and undos come after the reply, so the timeline is read again for a while.
const FOLLOW_MS = 30_000;

const byId = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function element(tag, properties, ...children) {
  const { tone, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  if (tone) node.dataset.tone = tone;
  node.append(...children);
  return node;
}

function show(id, text, tone) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  if (tone) byId(id).dataset.tone = tone;
}

const call = (method, path, body, headers) =>
  fetch(path, {
    method,
    headers: { ...(body && { 'content-type': 'application/json' }), ...headers },
    body: JSON.stringify(body),
  });

// The timeline of a request.

function timelineRow(className, { key, fate, start, end, hedged }, span) {
  const bar = element('div', { className: 'bar' });
  bar.style.marginLeft = `${(start / span) * 98}%`;
  bar.style.width = `${((end - start) / span) * 98}%`;
  const time = fate === 'skipped' ? '' : `, ${Math.round(end - start)} ms`;
  return element(
    'div',
    { className, tone: fate },
    element('span', {}, String(key)),
    element('div', { className: 'track' }, bar),
    element('span', { className: 'fate' }, `${fate}${time}${hedged ? ', hedged' : ''}`),
  );
}

function rollback(rows, span) {
  const undos = rows
    .filter(({ undo }) => undo)
    .sort((a, b) => a.undo.start - b.undo.start)
    .map(({ key, fate, undo }, index) =>
      timelineRow('undo', { key: `${index + 1}. ${key}`, fate, ...undo }, span),
    );
  const title = element('h3', {}, 'Rollback, in order');
  return undos.length ? element('div', { className: 'rollback' }, title, ...undos) : '';
}

function showTimeline(gates) {
  const all = gates.flatMap(({ rows }) => rows);
  const span = Math.max(1, ...all.map(({ end, undo }) => undo?.end ?? end));
  byId('timeline').replaceChildren(
    ...gates.flatMap(({ label, outcome = 'running', rows }) => [
      element('h3', {}, `${label}: ${OUTCOMES[outcome] ?? outcome}`),
      ...rows.toSorted((a, b) => a.start - b.start).map((row) => timelineRow('row', row, span)),
    ]),
    rollback(all, span),
  );
}

let current;

async function follow(id) {
  let shown;
  for (const until = Date.now() + FOLLOW_MS; current === id && Date.now() < until;) {
    const text = await (await call('GET', `/timelines/${id}`)).text();
    if (current === id && text !== shown) showTimeline(JSON.parse((shown = text)));
    await sleep(200);
  }
}

function showReply(status, tone, body = '') {
  show('status', status, tone);
  show('body', body);
}

function showNoReply() {
  current = undefined;
  showReply('No reply', 'failed', 'The checkout process is gone.');
  const note =
    'A timeline dies with its process, but the undo journal does not. Watch what the upstreams ' +
    'see: once the lease of 5 s has run out, the next process takes back what was left.';
  byId('timeline').replaceChildren(element('p', {}, note));
}

async function send(method, path, body) {
  const id = (current = Math.random().toString(36).slice(2));
  showReply(`Waiting for ${method} ${path}`, 'skipped');
  showTimeline([]);
  // The page's header says when the process is gone.
  follow(id).catch(() => {});
  try {
    const response = await call(method, path, body, { 'x-timeline': id });
    const text = JSON.stringify(await response.json(), null, 2);
    if (current === id)
      showReply(`${response.status} ${response.statusText}`, response.ok ? 'won' : 'failed', text);
  } catch {
    if (current === id) showNoReply();
  }
}

// The switches and the counts, which `curl` and the simulation change too.

const modeButtons = new Map();
let changing = 0;
let changes = 0;

async function change(path, body) {
  changing++;
  await call('PUT', path, body).catch(() => {});
  changing--;
  changes++;
  await refresh();
}

function addUpstream(name) {
  const buttons = MODES.map((mode) =>
    element('button', { tone: mode, onclick: () => change(`/upstreams/${name}`, { mode }) }, mode),
  );
  const group = { className: 'upstream', role: 'group', ariaLabel: name };
  byId('upstreams').append(element('div', group, element('span', {}, name), ...buttons));
  modeButtons.set(name, buttons);
}

function showSwitches({ upstreams, faults }) {
  for (const { name, mode } of upstreams) {
    if (!modeButtons.has(name)) addUpstream(name);
    for (const button of modeButtons.get(name))
      button.setAttribute('aria-pressed', button.textContent === mode);
  }
  for (const name of FAULTS)
    Object.assign(byId(name), { checked: !!faults[name], disabled: !(name in faults) });
}

function showCounts(id, overview, names) {
  const tile = (name) =>
    element('div', {}, element('dt', {}, name), element('dd', {}, `${overview[name] ?? '?'}`));
  byId(id).replaceChildren(...names.map(tile));
}

const historyRow = ({ at, what, detail }) =>
  element(
    'li',
    { tone: what },
    element('time', {}, new Date(at).toTimeString().slice(0, 8)),
    element('b', {}, what),
    element('span', {}, detail),
  );

let shownOverview;

async function refresh() {
  const changesBefore = changes;
  const text = await call('GET', '/overview')
    .then((response) => (response.ok ? response.text() : undefined))
    .catch(() => {});
  if (!text) return show('process', 'The process is down. Waiting for the next', 'down');
  const overview = JSON.parse(text);
  show('process', `Process ${overview.pid} is running`, 'up');
  // An answer from before a click would move its switch back.
  if (!changing && changes === changesBefore) showSwitches(overview);
  if (text === shownOverview) return;
  shownOverview = text;
  showCounts('standing', overview, ['orders', 'charges', 'reservations']);
  showCounts('undos', overview, ['recovered', 'retried', 'failed']);
  byId('history').replaceChildren(...overview.history.map(historyRow));
}

byId('requests').append(
  ...REQUESTS.map(([method, path, body]) =>
    element('button', { onclick: () => send(method, path, body) }, `${method} ${path}`),
  ),
);
for (const name of FAULTS)
  byId(name).onchange = ({ target }) => change(`/faults/${name}`, { on: target.checked });

for (;;) {
  await refresh();
  await sleep(400);
}
