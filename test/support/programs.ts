import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { projectPath } from './system.js';

/** Starts a program, until the test is over, and waits for its output to match `ready`. `found` is the first group. */
export async function startProgram(command: string, args: string[], ready: RegExp) {
  const child = spawn(command, args, { cwd: projectPath(''), stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  async function kill() {
    child.kill('SIGKILL');
    await exited;
  }
  onTestFinished(kill);
  const found = await new Promise<string>((resolve, reject) => {
    let output = '';
    child.stdout.on('data', (chunk) => {
      output += chunk;
      const match = ready.exec(output);
      if (match) resolve(match[1]);
    });
    exited.then(() => reject(new Error(`${command} exited:\n${output}`)), reject);
  });
  return { found, child, exited, kill };
}
