// Makes a checkout ready to run: installs what is missing, and builds what is out of date.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';

const run = (command) => execSync(command, { stdio: ['ignore', process.stderr, process.stderr] });
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
if (Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(`node_modules/${name}`))) {
  run('npm ci --include=dev');
}

const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((path) => `${folder}/${path}`);
const sources = ['package.json', 'package-lock.json', 'tsconfig.json', ...filesIn('.config'), ...filesIn('src')];
if (Math.max(...sources.map(changedAt)) > changedAt('dist/index.d.ts')) run('npm run build');
