export interface Entry {
  name: string;
  number: string;
}

/** What the server offers, and the page calls. */
export interface Api {
  phonebook: {
    find(name: string): Entry[];
    add(name: string, number: string): void;
  };
}
