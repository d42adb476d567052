import { Client, HTTPTransport, RequestManager } from '@open-rpc/client-js';
import examples from '@open-rpc/examples';
import { MethodCallValidator, parseOpenRPCDocument, validateOpenRPCDocument } from '@open-rpc/schema-utils-js';
import { scope } from 'arktype';
import { ErrorCode, ProtocolError, Router, RpcError } from 'jsonrpc-duplex';
import { contract } from 'jsonrpc-duplex/contract';
import { listen } from 'jsonrpc-duplex/node';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { cli } from '../support/command.js';
import { closing, failureOf, joined } from '../support/peers.js';
import { builderOf, handlers, libraries } from './builder.js';

const builder = builderOf();

const Point = z.object({ x: z.number() }).meta({ id: 'geometry/Point' });
const Tree = z.object({
  at: Point,
  get kids() {
    return z.array(Tree);
  },
});
const List = z.object({
  get next() {
    return List.nullable();
  },
});
const shapes: any = contract({
  name: 'shapes',
  version: '1.0.0',
  methods: {
    plant: { params: Tree, result: Tree },
    move: { params: z.object({ by: z.number().optional(), from: Point, tree: Tree }), result: Point },
    link: { params: z.object({ list: List, at: z.date().optional() }) },
    either: { params: z.union([Point, z.object({ name: z.string() })]) },
    walk: { params: scope({ node: { name: 'string', 'kids?': 'node[]' } }).export().node },
  },
});
const shapeHandlers = { plant() {}, move() {}, link() {}, either() {}, walk() {} };

async function serving(router: Router) {
  return closing(await listen('http://127.0.0.1:0', { router })).address;
}

describe('the OpenRPC tools', () => {
  test.each(Object.entries(libraries))('accept a document made with %s', (_, schemas) => {
    expect(validateOpenRPCDocument(builderOf(schemas).openrpc())).toBe(true);
  });

  // The tools' own dereferencer never ends on a component that refers to itself, so these references are followed here.
  test('accept recursive schemas, whose references lead to the right ones', () => {
    const document = shapes.openrpc();
    expect(validateOpenRPCDocument(document)).toBe(true);
    const target = ({ $ref }: any) => document.components.schemas[$ref.replace('#/components/schemas/', '')];
    const [plant, move, link, , walk] = document.methods;
    for (const tree of [
      target(plant.result.schema),
      target(plant.params[1].schema.items),
      target(move.params[1].schema),
    ]) {
      expect(target(tree.properties.kids.items)).toBe(tree);
      expect(target(tree.properties.at).properties).toEqual({ x: { type: 'number' } });
    }
    const list = target(link.params[0].schema);
    expect(target(list.properties.next.anyOf[0])).toBe(list);
    expect(target(walk.params[1].schema.items).properties.name).toEqual({ type: 'string' });
  });

  test('follow the references to a shared schema, which is there once', async () => {
    const params = z.object({ by: z.number().optional(), from: Point });
    const document: any = contract({
      name: 'a',
      version: '1',
      methods: { a: { params }, b: { params: Point } },
    }).openrpc();
    expect(Object.keys(document.components.schemas)).toEqual(['geometry_Point']);
    const { methods }: any = await parseOpenRPCDocument(document);
    expect(methods.map((method: any) => method.params)).toMatchObject([
      [
        { name: 'from', required: true, schema: { required: ['x'] } },
        { name: 'by', required: false },
      ],
      [{ name: 'x', required: true, schema: { type: 'number' } }],
    ]);
  });

  test('discover the methods, check params against them, and call one', async () => {
    const router = new Router();
    builder.implement(router, handlers());
    const client = new Client(new RequestManager([new HTTPTransport(await serving(router))]));
    const document = await client.request({ method: 'rpc.discover', params: [] });
    expect(document).toEqual(builder.openrpc());
    const validator = new MethodCallValidator(await parseOpenRPCDocument(document));
    expect(validator.validate('build', { target: 'app' })).toEqual([]);
    expect(validator.validate('build', { target: 1 })).toHaveLength(1);
    expect(await client.request({ method: 'build', params: { target: 'app' } })).toEqual({
      ms: 1,
      files: [{ name: 'app' }],
    });
    // Given no params, this client sends an empty list.
    expect(await client.request({ method: 'build' })).toMatchObject({ files: [{ name: 'all' }] });
  });
});

test('a schema that offers no JSON Schema is described as {}', () => {
  const [build] = builderOf(libraries.valibot).openrpc().methods;
  expect([build['x-params'], build.result.schema, build['x-progress']]).toEqual([{}, {}, {}]);
});

test('contracts on one router share a document, behind its middleware', async () => {
  const router = new Router();
  const [client] = joined({ router });
  const first = builder.implement(router, handlers());
  shapes.implement(router, shapeHandlers);
  expect(validateOpenRPCDocument(await client.call('rpc.discover'))).toBe(true);
  expect([await builder.check(client), await shapes.check(client)]).toEqual([
    { version: '2.1.0' },
    { version: '1.0.0' },
  ]);
  first.dispose();
  expect(await client.call('rpc.discover')).toEqual(shapes.openrpc());
  router.use(() => Promise.reject(new RpcError(401, 'Who are you?')));
  await expect(shapes.check(client)).rejects.toMatchObject({ code: 401 });
});

test('check accepts another minor version, and names each thing that does not fit', async () => {
  const [client, server] = joined();
  const hidden = builder.implement(server, handlers(), { discover: false });
  expect(await failureOf(builder.check(client))).toMatchObject({
    name: 'ProtocolError',
    cause: { code: ErrorCode.MethodNotFound },
  });
  hidden.dispose();
  builderOf(undefined, '2.7.0').implement(server, handlers());
  expect(await builder.check(client)).toEqual({ version: '2.7.0' });
  const error = await failureOf(shapes.check(client));
  expect(error).toBeInstanceOf(ProtocolError);
  expect(error.message).toContain('its name is "builder"; its version is "2.7.0"; it lacks "plant", "move"');
});

describe('describe', () => {
  async function described(document: unknown, ...flags: string[]) {
    const router = new Router();
    router.handle('rpc.discover', () => document);
    return cli(['describe', '--url', await serving(router), ...flags]);
  }

  test('lists a contract, or prints its document whole', async () => {
    expect((await described(builder.openrpc())).stdout).toBe(`builder 2.1.0

build({ target?: string }) → { ms: number, files: { name: string }[] }
    Builds one target.
    progress: number
    error 1001 BuildFailed: { file: string }

logs() → stream of { text: string }

stop() → null

changed({ file: string }) (notification)
`);
    expect(JSON.parse((await described(shapes.openrpc(), '--json')).stdout)).toEqual(shapes.openrpc());
  });

  test.each([
    ['petstore', 'get_pet(petId: PetId) → Pet\n', '\nPet = { id: PetId, name: string, tag?: string }\n'],
    ['petstoreExpanded', 'create_pet(newPet?: NewPet) → Pet\n', '\nPet = NewPet & { id: integer }\n'],
    ['links', '(username: string) → repository[]\n', '\nrepository = { slug?: string, owner?: user }\n'],
  ])("reads OpenRPC's own example %s, and follows each of its references", async (name, method, type) => {
    const { stdout } = await described(examples[name]);
    expect(stdout).toContain(method);
    expect(stdout).toContain(type);
    expect(stdout).not.toContain('#/');
  });

  test('reads a document with references of every kind, and leaves its text inert', async () => {
    const ref = (path: string) => ({ $ref: `#/components/${path}` });
    const document = {
      openrpc: '1.2.6',
      info: { title: 'Library\u001b[2J', version: '3', description: 'Lends books.\r\nTo anyone.' },
      methods: [
        {
          name: 'find',
          summary: 'Finds books.',
          deprecated: true,
          params: [ref('contentDescriptors/Shelf'), { name: 'limit', schema: { type: ['integer', 'null'] } }],
          result: { name: 'books', schema: { type: 'array', items: ref('schemas/Book') } },
          errors: [ref('errors/Closed')],
        },
      ],
      components: {
        contentDescriptors: {
          Shelf: { name: 'shelf', required: true, description: 'Where.', schema: { enum: ['a', 'b'] } },
        },
        errors: { Closed: { code: 100, message: 'The library is closed', data: 'Sunday' } },
        schemas: {
          Book: {
            allOf: [
              ref('schemas/Item'),
              { properties: { sequel: ref('schemas/Book'), cover: { $ref: 'cover.json' } } },
            ],
          },
          Item: {
            type: 'object',
            required: ['id'],
            properties: { id: { type: 'array', items: { oneOf: [{ type: 'string' }, { const: 0 }] } } },
          },
        },
      },
    };
    expect(validateOpenRPCDocument(document as any)).toBe(true);
    expect((await described(document)).stdout).toBe(`Library\\u001b[2J 3
    Lends books.
    To anyone.

find(shelf: "a" | "b", limit?: integer | null) → Book[] (deprecated)
    Finds books.
    shelf: Where.
    error 100 The library is closed

Book = Item & { sequel?: Book, cover?: cover.json }
Item = { id: (string | 0)[] }
`);
  });

  test('says when the answer is no document', async () => {
    expect(await described(['a'])).toMatchObject({
      code: 3,
      stdout: '',
      stderr: expect.stringContaining('add --json'),
    });
  });
});
