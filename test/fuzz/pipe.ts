import { Readable, Writable } from 'node:stream';

/** One direction of a link. Bytes move when it is pumped, or at once if it `isSynchronous`, until it is cut. */
export class Pipe {
  readonly readable = new Readable({ read() {} });
  readonly writable: Writable;
  /** The writer ended its output, and all of it got through. */
  isFlushed = false;
  isCut = false;
  /** Its reader takes nothing for now. */
  isStalled = false;

  #bytesToCut = Infinity;
  #onCut = () => {};
  #writing: { rest: Buffer; done: () => void } | undefined;

  constructor(readonly isSynchronous: boolean) {
    this.writable = new Writable({
      write: (rest, _, done) => {
        this.#writing = { rest, done };
        if (isSynchronous) this.pump(Infinity);
      },
      final: (done) => {
        this.isFlushed = !this.isCut;
        done();
      },
      destroy: (error, done) => {
        this.#writing = undefined;
        this.readable.push(null);
        done(error);
      },
    });
  }

  get isIdle() {
    return this.#writing === undefined;
  }

  /** After this many more bytes the rest is lost, and `onCut` decides what the two ends see. */
  cutAfter(bytes: number, onCut: () => void) {
    this.#bytesToCut = bytes;
    this.#onCut = onCut;
  }

  pump(most: number) {
    const writing = this.#writing;
    if (writing === undefined || this.isStalled) return;
    const piece = writing.rest.subarray(0, this.isCut ? undefined : Math.min(most, this.#bytesToCut));
    writing.rest = writing.rest.subarray(piece.length);
    if (!this.isCut) this.#deliver(piece);
    if (this.#writing !== writing || (writing.rest.length > 0 && !this.isCut)) return;
    this.#writing = undefined;
    writing.done();
  }

  #deliver(piece: Buffer) {
    this.#bytesToCut -= piece.length;
    if (piece.length > 0) this.readable.push(piece);
    if (this.#bytesToCut > 0) return;
    this.isCut = true;
    this.#onCut();
  }
}
