// Puts servers on loopback under load, and exits 1 if a bound is missed. Each scene says what it checks.
// Arguments, both optional: the scenes and the schemes to run, as in `pressure,crowd ws`.
import { printTable } from './figures.mjs';

const SCENES = ['crowd', 'pressure', 'kills', 'replacement', 'heartbeat'];
const [scenes = SCENES, chosen] = process.argv.slice(2).map((list) => list.split(','));

for (const scene of scenes) {
  if (!SCENES.includes(scene)) throw new Error(`There is no scene "${scene}". Use ${SCENES.join(', ')}.`);
  const { schemes, heading, run } = await import(`./load/${scene}.mjs`);
  const rows = [];
  for (const scheme of schemes) if (!chosen || chosen.includes(scheme)) rows.push((await run(scheme)).map(String));
  printTable([heading, ...rows]);
}
