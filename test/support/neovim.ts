import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { projectPath, scratchFolder, testNeeding } from './system.js';

/** `test`, for tests that start Neovim. */
export const testWithNeovim = testNeeding('neovim', ['nvim', '--version']);

/**
 * Has Neovim's own client start a language server, open the text `héllo 😀 world`, hover at its start and shut the
 * server down. Resolves with the hover, and rejects if a step fails or the server's exit code is not 0.
 */
export async function hoverInNeovim(command: string[]) {
  const home = scratchFolder();
  const env = { ...process.env, SERVER_CMD: JSON.stringify(command), XDG_CACHE_HOME: home, XDG_STATE_HOME: home };
  const args = ['--headless', '--clean', '-n', '-c', 'luafile fixtures/nvim-client.lua'];
  const running = promisify(execFile)('nvim', args, { cwd: projectPath(''), env });
  running.child.stdin?.end();
  return JSON.parse((await running).stdout);
}
