import { execFileSync } from 'node:child_process';
import { copyFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { cached } from '../platforms/cache.js';

// conda-forge has no package of StreamJsonRpc, but its marksman brings the library and all that it depends on.
const ROOT = cached('dotnet/lib/dotnet');
const MARKSMAN = cached('dotnet/libexec/marksman');
const LIBRARIES = [
  ...['StreamJsonRpc', 'Newtonsoft.Json', 'MessagePack', 'MessagePack.Annotations', 'Nerdbank.Streams'],
  ...['Microsoft.NET.StringTools', 'Microsoft.VisualStudio.Threading', 'Microsoft.VisualStudio.Validation'],
].map((name) => `${name}.dll`);

export const DOTNET = join(ROOT, 'dotnet');
export const DOTNET_ENV = {
  ...process.env,
  DOTNET_CLI_TELEMETRY_OPTOUT: '1',
  DOTNET_EnableDiagnostics: '0',
  DOTNET_SYSTEM_GLOBALIZATION_INVARIANT: '1',
};

/** The folder inside one that holds nothing but a version of something. */
const versionIn = (folder: string) => join(folder, readdirSync(folder)[0]);

/** Compiles a C# program that uses StreamJsonRpc into a folder, with no project file and no NuGet. Returns its path. */
export function compile(source: string, folder: string) {
  for (const name of LIBRARIES) copyFileSync(join(MARKSMAN, name), join(folder, name));
  copyFileSync(join(MARKSMAN, 'marksman.runtimeconfig.json'), join(folder, 'Host.runtimeconfig.json'));
  const framework = versionIn(join(versionIn(join(ROOT, 'packs/Microsoft.NETCore.App.Ref')), 'ref'));
  const references = [...readdirSync(framework).filter((name) => name.endsWith('.dll')), ...LIBRARIES];
  const compiler = join(versionIn(join(ROOT, 'sdk')), 'Roslyn/bincore/csc.dll');
  const args = ['-nologo', '-nowarn:1701', `-lib:${framework}`, ...references.map((name) => `-r:${name}`)];
  execFileSync(DOTNET, [compiler, ...args, '-out:Host.dll', source], {
    cwd: folder,
    env: DOTNET_ENV,
    stdio: 'inherit',
  });
  return join(folder, 'Host.dll');
}
