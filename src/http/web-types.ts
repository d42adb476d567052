// The declarations must compile for a user whose `lib` is ES2022 alone. These merge with the full ones where present.
declare global {
  interface Headers {
    get(name: string): string | null;
  }
  interface Request {
    text(): Promise<string>;
  }
  interface RequestInit {
    method?: string;
  }
  interface Response {
    readonly status: number;
  }
  interface URL {
    toJSON(): string;
  }
}

/** What the client needs of `fetch`. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

/** What web servers such as Deno's, Bun's and Hono take. */
export type RequestHandler = (request: Request) => Promise<Response>;
