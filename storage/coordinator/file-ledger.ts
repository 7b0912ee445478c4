// What the coordinator knows of files that are no longer, or not only, in the list of layers.
import type { Layer } from '../objects/layer.ts'

export const LEDGER_SCHEMA = `
  CREATE TABLE retired (layer TEXT NOT NULL, time INTEGER NOT NULL);
  CREATE TABLE borrowers (id TEXT PRIMARY KEY) WITHOUT ROWID;`

/** The time of retirement that a purge gives: no grace is left. */
export const CONDEMNED = 0

export interface RetiredLayer {
  layer: Layer
  time: number
}

/** A fork that may still read this repository's files. */
export interface Borrower {
  id: string
  lentAt: number
}

/** Beside the table and not in it, so that the database stays one that the first release can open. */
const lentAtKey = (borrower: string): string => `lentAt:${borrower}`

export class FileLedger {
  readonly #sql: SqlStorage
  readonly #kv: SyncKvStorage

  constructor({ sql, kv }: DurableObjectStorage) {
    this.#sql = sql
    this.#kv = kv
  }

  retire(layer: Layer): void {
    this.#sql.exec('INSERT INTO retired VALUES (?, ?)', JSON.stringify(layer), Date.now())
  }

  retired(): RetiredLayer[] {
    const rows = this.#sql.exec<{ layer: string; time: number }>('SELECT * FROM retired')
    return Array.from(rows, ({ layer, time }) => ({ layer: JSON.parse(layer), time }))
  }

  condemnRetired(): void {
    this.#sql.exec('UPDATE retired SET time = ?', CONDEMNED)
  }

  forgetRetired(ids: string[]): void {
    const query = "DELETE FROM retired WHERE layer ->> '$.id' IN (SELECT value FROM json_each(?))"
    this.#sql.exec(query, JSON.stringify(ids))
  }

  lend(borrower: string): void {
    this.#sql.exec('INSERT OR IGNORE INTO borrowers VALUES (?)', borrower)
    this.#kv.put(lentAtKey(borrower), Date.now())
  }

  release(borrower: string): void {
    this.#sql.exec('DELETE FROM borrowers WHERE id = ?', borrower)
    this.#kv.delete(lentAtKey(borrower))
  }

  borrowers(): Borrower[] {
    const rows = this.#sql.exec<{ id: string }>('SELECT id FROM borrowers').toArray()
    return rows.map(({ id }) => {
      // A loan from the first release has no time, so it counts from when it is first looked at.
      if (!this.#kv.get(lentAtKey(id))) this.#kv.put(lentAtKey(id), Date.now())
      return { id, lentAt: this.#kv.get(lentAtKey(id)) as number }
    })
  }
}
