import { pollEvents } from 'jsonrpc-duplex/events';
import { HttpClient } from 'jsonrpc-duplex/http';
import type { Api, Entry } from './api.js';

/** Filled in when server.ts bundles this file. */
declare const SERVER_ADDRESS: string;

const client = new HttpClient<Api>(SERVER_ADDRESS);
const { remote } = client;

const element = (id: string) => document.getElementById(id) as HTMLElement;
const item = (text: string) => Object.assign(document.createElement('li'), { textContent: text });
const describe = ({ name, number }: Entry) => `${name}: ${number}`;

function onSubmit(id: string, action: (field: (name: string) => string) => Promise<void>): void {
  const form = element(id) as HTMLFormElement;
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    element('problem').textContent = '';
    action((name) => String(new FormData(form).get(name))).catch((error) => {
      element('problem').textContent = error.message;
    });
  });
}

function showFound(entries: Entry[]): void {
  element('found').replaceChildren(...(entries.length > 0 ? entries.map(describe) : ['Nobody']).map(item));
}

onSubmit('find', async (field) => showFound(await remote.phonebook.find(field('query'))));
onSubmit('add', (field) => remote.phonebook.add(field('name'), field('number')));
showFound(await remote.phonebook.find('Smith'));

const onGap = () => element('news').prepend(item('Some changes were missed.'));
for await (const { data } of pollEvents<Entry>(client, { onGap })) {
  element('news').prepend(item(`Added ${describe(data)}`));
}
