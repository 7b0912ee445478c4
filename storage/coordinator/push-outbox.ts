// A repository's webhooks, and the ref changes that they have yet to be told of.
import type { ByteString } from '../format/bytes.ts'
import type { Oid } from '../format/object-id.ts'
import type { Transaction } from '../refs/transaction.ts'

export const OUTBOX_SCHEMA = `
  CREATE TABLE webhooks (id TEXT PRIMARY KEY, webhook TEXT NOT NULL);
  CREATE TABLE push_events (id INTEGER PRIMARY KEY AUTOINCREMENT, event TEXT NOT NULL);`

export const MAX_WEBHOOKS = 20
/** A mirror's first push can create 100,000 refs, which no receiver wants to hear of one by one. */
const MAX_EVENTS_A_PUSH = 1000

export interface Webhook {
  id: string
  url: string
  secret: string
  createdAt: number
  /** The deployment's address, for the links in a payload. A background job has no request to ask. */
  origin: string
}

export interface RefMove {
  /** The stored name, with its namespace's prefix if it has one. */
  name: ByteString
  old: Oid | null
  new: Oid | null
}

export interface PushEvent extends RefMove {
  id: number
  time: number
  actor: string
  pushOptions: string[]
  /** The ids of the webhooks that there were at the time. */
  webhooks: string[]
}

export class PushOutbox {
  readonly #sql: SqlStorage

  constructor(sql: SqlStorage) {
    this.#sql = sql
  }

  /** Oldest first. */
  webhooks(): Webhook[] {
    const rows = this.#sql.exec<{ webhook: string }>('SELECT webhook FROM webhooks ORDER BY rowid')
    return Array.from(rows, ({ webhook }) => JSON.parse(webhook))
  }

  /** False if there are too many. */
  addWebhook(webhook: Webhook): boolean {
    const known = this.webhooks()
    if (known.some(({ id }) => id === webhook.id)) return true
    if (known.length >= MAX_WEBHOOKS) return false
    this.#sql.exec('INSERT INTO webhooks VALUES (?, ?)', webhook.id, JSON.stringify(webhook))
    return true
  }

  removeWebhook(id: string): boolean {
    return this.#sql.exec('DELETE FROM webhooks WHERE id = ?', id).rowsWritten > 0
  }

  /** Call it inside the transaction that moves the refs. */
  queue({ actor, pushOptions }: Transaction, moves: RefMove[]): void {
    const webhooks = this.webhooks().map(({ id }) => id)
    if (webhooks.length === 0) return
    // By name, so that it is tags rather than branches that a huge push leaves out.
    const sorted = moves.toSorted((a, b) => (a.name < b.name ? -1 : 1))
    for (const move of sorted.slice(0, MAX_EVENTS_A_PUSH)) {
      const event: Omit<PushEvent, 'id'> = {
        ...move,
        time: Date.now(),
        actor,
        pushOptions,
        webhooks,
      }
      this.#sql.exec('INSERT INTO push_events (event) VALUES (?)', JSON.stringify(event))
    }
  }

  /** Oldest first. */
  events(limit: number): PushEvent[] {
    const query = 'SELECT * FROM push_events ORDER BY id LIMIT ?'
    const rows = this.#sql.exec<{ id: number; event: string }>(query, limit)
    return Array.from(rows, ({ id, event }) => ({ id, ...JSON.parse(event) }))
  }

  forgetEvents(through: number): void {
    this.#sql.exec('DELETE FROM push_events WHERE id <= ?', through)
  }
}
