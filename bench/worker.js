// Holds one contender, and answers each message with the figures of one round.
const [workload, contender, size] = process.argv.slice(2);
const { prepare } = await import(`./workloads/${workload}.js`);
const round = await prepare(contender, Number(size));

process.on('message', async () => process.send(await round()));
process.on('disconnect', () => process.exit());
process.send('ready');
