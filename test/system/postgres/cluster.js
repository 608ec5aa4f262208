// A PostgreSQL server of one's own, in a temporary folder and on a free loopback port.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';

const DEBIAN = '/usr/lib/postgresql';
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
// POSTGRES_BIN picks the folder of another version's programs.
const PATH = [
  ...(process.env.POSTGRES_BIN ? [process.env.POSTGRES_BIN] : []),
  ...versions.map((version) => join(DEBIAN, version, 'bin')),
  process.env.PATH,
  '/usr/sbin',
].join(delimiter);

// Neither server runs as root.
const idOf = (flag) => Number(execFileSync('id', [flag, 'nobody']));
const account = process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : undefined;

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const urlOf = (port, database) => `postgres://test@127.0.0.1:${port}/${database}`;

/** Runs one statement on a connection of its own. */
export async function query(url, text, values) {
  const client = new pg.Client(url).on('error', () => {});
  try {
    await client.connect();
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

export async function until(what, isDone, ms = 60_000) {
  for (const giveUpAt = Date.now() + ms; !(await isDone()); await sleep(20))
    if (Date.now() > giveUpAt) throw new Error(`Gave up waiting for ${what}`);
}

/** Starts a server, and gives the function that stops it. */
async function launch(command, args, options, url) {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
  let log = '';
  child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-2000)));
  await once(child, 'spawn');
  const exited = once(child, 'exit');
  const quit = () => child.kill('SIGQUIT');
  process.prependListener('exit', quit);
  for (let tries = 0; !(await query(url, 'SELECT').catch(() => false)); tries++) {
    if (child.exitCode !== null || tries > 1200) {
      quit();
      throw new Error(`${command} did not start:\n${log}`);
    }
    await sleep(50);
  }
  return async (signal) => {
    process.off('exit', quit);
    child.kill(signal);
    await exited;
  };
}

export async function startCluster() {
  const folder = mkdtempSync(join(tmpdir(), 'promise-logic-postgres-'));
  if (account) chownSync(folder, account.uid, account.gid);
  const options = { ...account, cwd: folder, env: { PATH, LC_ALL: 'C' } };
  execFileSync('initdb', ['-D', 'data', '-U', 'test', '-A', 'trust', '-E', 'UTF8', '-N'], options);
  const remove = () => rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
  const port = await freePort();
  const admin = urlOf(port, 'postgres');
  const flags = ['-D', 'data', '-h', '127.0.0.1', '-p', `${port}`, '-k', ''];
  // After a crash, the server would otherwise sync each file that initdb wrote, one at a time.
  const version = parseInt(readFileSync(join(folder, 'data/PG_VERSION'), 'utf8'));
  if (process.platform === 'linux' && version >= 14)
    flags.push('-c', 'recovery_init_sync_method=syncfs');
  let stopServer = await launch('postgres', flags, options, admin);
  process.on('exit', remove);
  let stopPooler;
  let databases = 0;
  return {
    /** Gives the URL of a new, empty database. */
    async createDatabase() {
      const name = `test_${++databases}`;
      await query(admin, `CREATE DATABASE ${name}`);
      return urlOf(port, name);
    },
    /** Stops the server with no checkpoint, as a crash would, and starts it again. */
    async restart() {
      await stopServer('SIGQUIT');
      stopServer = await launch('postgres', flags, options, admin);
    },
    /** Gives the URL of the same database through PgBouncer, in transaction mode. */
    async pooled(url) {
      const poolerPort = await freePort();
      const settings = `[databases]
* = host=127.0.0.1 port=${port} user=test
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${poolerPort}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 16
server_round_robin = 1
server_login_retry = 1
`;
      writeFileSync(join(folder, 'pgbouncer.ini'), settings, { mode: 0o644 });
      const pooledUrl = urlOf(poolerPort, new URL(url).pathname.slice(1));
      stopPooler = await launch('pgbouncer', ['pgbouncer.ini'], options, pooledUrl);
      return pooledUrl;
    },
    async stop() {
      await stopPooler?.('SIGTERM');
      await stopServer('SIGQUIT');
      process.off('exit', remove);
      remove();
    },
  };
}
