const MODES = ['up', 'slow', 'down', 'hang'];
const REQUESTS = [
  ['POST', '/payments', { amount: 25 }],
  ['GET', '/quotes/ACME'],
  ['POST', '/orders', { amount: 25, sku: 'book' }],
];
// Late values and undos come after the reply, so the timeline is read again for a while.
const FOLLOW_MS = 30_000;

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const { tone, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  if (tone) node.dataset.tone = tone;
  node.append(...children);
  return node;
}

const call = (method, path, body, headers) =>
  fetch(path, {
    method,
    headers: { ...(body && { 'content-type': 'application/json' }), ...headers },
    body: JSON.stringify(body),
  });

function showReply(status, tone, body = '') {
  byId('status').textContent = status;
  byId('status').dataset.tone = tone;
  byId('body').textContent = body;
}

const showFault = (error) => showReply('The app cannot be reached', 'failed', String(error));

function upstreamRow({ name, mode }) {
  const press = (chosen) =>
    buttons.forEach((button, index) =>
      button.setAttribute('aria-pressed', MODES[index] === chosen),
    );
  const choose = (next) =>
    call('PUT', `/upstreams/${name}`, { mode: next }).then(() => press(next), showFault);
  const buttons = MODES.map((next) =>
    element('button', { tone: next, onclick: () => choose(next) }, next),
  );
  press(mode);
  return element(
    'div',
    { className: 'upstream', role: 'group', ariaLabel: name },
    element('span', {}, name),
    ...buttons,
  );
}

function timelineRow({ key, fate, start, end, hedged }, span) {
  const bar = element('div', { className: 'bar' });
  bar.style.marginLeft = `${(start / span) * 98}%`;
  bar.style.width = `${((end - start) / span) * 98}%`;
  const time = fate === 'skipped' ? '' : `, ${Math.round(end - start)} ms`;
  return element(
    'div',
    { className: 'row', tone: fate },
    element('span', {}, String(key)),
    element('div', { className: 'track' }, bar),
    element('span', { className: 'fate' }, `${fate}${time}${hedged ? ', hedged' : ''}`),
  );
}

function undoRow({ key, fate, undo }, index, span) {
  const row = timelineRow({ key: `${index + 1}. ${key}`, fate, ...undo }, span);
  row.classList.add('undo');
  return row;
}

function showTimeline(gates) {
  const all = gates.flatMap(({ rows }) => rows);
  const span = Math.max(1, ...all.map(({ end, undo }) => undo?.end ?? end));
  const undone = all.filter(({ undo }) => undo).sort((a, b) => a.undo.start - b.undo.start);
  byId('timeline').replaceChildren(
    ...gates.flatMap(({ label, outcome = 'running', rows }) => [
      element('h3', {}, `${label}: ${outcome}`),
      ...rows.toSorted((a, b) => a.start - b.start).map((row) => timelineRow(row, span)),
    ]),
    ...(undone.length ? [element('h3', {}, 'Rollback, in order')] : []),
    ...undone.map((row, index) => undoRow(row, index, span)),
  );
}

let current;

async function follow(id) {
  let shown;
  for (const until = Date.now() + FOLLOW_MS; current === id && Date.now() < until;) {
    const text = await (await call('GET', `/timelines/${id}`)).text();
    if (current === id && text !== shown) showTimeline(JSON.parse((shown = text)));
    await new Promise((resolve) => setTimeout(resolve, 200));
  }
}

async function send(method, path, body) {
  const id = (current = Math.random().toString(36).slice(2));
  showReply(`Waiting for ${method} ${path}`, 'skipped');
  showTimeline([]);
  follow(id).catch(showFault);
  const response = await call(method, path, body, { 'x-timeline': id });
  const text = JSON.stringify(await response.json(), null, 2);
  if (current === id)
    showReply(`${response.status} ${response.statusText}`, response.ok ? 'won' : 'failed', text);
}

byId('requests').append(
  ...REQUESTS.map(([method, path, body]) =>
    element(
      'button',
      { onclick: () => send(method, path, body).catch(showFault) },
      `${method} ${path}`,
    ),
  ),
);
byId('save').onchange = ({ target }) =>
  call('PUT', '/faults/save', { on: target.checked }).catch(showFault);
call('GET', '/faults')
  .then((response) => response.json())
  .then(({ save }) => (byId('save').checked = save), showFault);
call('GET', '/upstreams')
  .then((response) => response.json())
  .then((upstreams) => byId('upstreams').append(...upstreams.map(upstreamRow)), showFault);
