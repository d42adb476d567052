/** A language, and how its server is started. */
export interface Language {
  id: string;
  command: string;
  args: string[];
  initializationOptions?: object;
}

const clangd = { command: 'clangd', args: ['--log=error'] };

/** By the ending of a file's name. */
export const languages: Record<string, Language> = {
  '.ts': {
    id: 'typescript',
    command: 'typescript-language-server',
    args: ['--stdio'],
    initializationOptions: { disableAutomaticTypingAcquisition: true },
  },
  '.py': { id: 'python', command: 'pyright-langserver', args: ['--stdio'] },
  '.c': { id: 'c', ...clangd },
  '.cpp': { id: 'cpp', ...clangd },
};
