// What the coordinator knows of files that are no longer, or not only, in the list of layers.
import type { Layer } from '../objects/layer.ts'

export const LEDGER_SCHEMA = `
  CREATE TABLE retired (layer TEXT NOT NULL, time INTEGER NOT NULL);
  CREATE TABLE borrowers (id TEXT PRIMARY KEY) WITHOUT ROWID;`

export class FileLedger {
  readonly #sql: SqlStorage

  constructor(sql: SqlStorage) {
    this.#sql = sql
  }

  retire(layer: Layer): void {
    this.#sql.exec('INSERT INTO retired VALUES (?, ?)', JSON.stringify(layer), Date.now())
  }

  /** Replaced layers: those whose grace has run out by `cutoff`, and the rest. */
  retired(cutoff: number): { due: Layer[]; kept: Layer[] } {
    const rows = this.#sql.exec<{ layer: string; time: number }>('SELECT * FROM retired').toArray()
    const layers = (isDue: boolean): Layer[] =>
      rows.filter(({ time }) => time <= cutoff === isDue).map(({ layer }) => JSON.parse(layer))
    return { due: layers(true), kept: layers(false) }
  }

  forgetRetired(cutoff: number): void {
    this.#sql.exec('DELETE FROM retired WHERE time <= ?', cutoff)
  }

  lend(borrower: string): void {
    this.#sql.exec('INSERT OR IGNORE INTO borrowers VALUES (?)', borrower)
  }

  release(borrower: string): void {
    this.#sql.exec('DELETE FROM borrowers WHERE id = ?', borrower)
  }

  /** Forks that may still read this repository's files. */
  borrowers(): string[] {
    return Array.from(this.#sql.exec<{ id: string }>('SELECT id FROM borrowers'), ({ id }) => id)
  }
}
