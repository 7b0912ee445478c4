import { DurableObject } from 'cloudflare:workers'
import { randomName } from '../format/object-id.ts'
import { migrate } from '../migrate.ts'
import type { Coordinator, NewRepository } from '../refs/coordinator.ts'
import type { RepositoryState } from '../refs/snapshot.ts'
import { type Remote, type StorageBindings, stubOf } from '../storage.ts'
import { SECOND } from '../time.ts'
import { nameKey, tokenKey } from './lookup.ts'
import type { Token } from './token.ts'

const RETRY_AFTER = 1.1 * SECOND

const MIGRATIONS = [
  `CREATE TABLE repositories (
    id TEXT PRIMARY KEY, name TEXT NOT NULL, visibility TEXT NOT NULL, description TEXT NOT NULL,
    createdAt INTEGER NOT NULL, deletedAt INTEGER
  );
  CREATE UNIQUE INDEX live_names ON repositories (name) WHERE deletedAt IS NULL;
  CREATE TABLE tokens (id TEXT PRIMARY KEY, hash TEXT NOT NULL UNIQUE, token TEXT NOT NULL);
  CREATE TABLE outbox (key TEXT PRIMARY KEY, value TEXT);`,
]

/** What a list of repositories shows, kept here so that a list needs no other read. */
export type ListedRepository = {
  id: string
  name: string
  visibility: 'private' | 'public'
  description: string
  createdAt: number
}

export interface RepositoryQuery {
  /** Private repositories are listed only within these scopes. */
  scopes: string[]
  /** Text that the name must contain. */
  filter?: string
  after?: string
  limit: number
}

/** The one writer of names and tokens. Requests read its copies in KV. */
export class Directory extends DurableObject<StorageBindings> {
  readonly #sql = this.ctx.storage.sql

  constructor(ctx: DurableObjectState, env: StorageBindings) {
    super(ctx, env)
    migrate(ctx.storage, MIGRATIONS)
  }

  #coordinator(id: string): Remote<Coordinator> {
    return stubOf(this.env.COORDINATOR, id)
  }

  /** Copies a value to KV, or with null deletes it. If KV refuses, the alarm tries again. */
  async #publish(key: string, value: unknown): Promise<void> {
    const json = value === null ? null : JSON.stringify(value)
    this.#sql.exec('INSERT OR REPLACE INTO outbox VALUES (?, ?)', key, json)
    await this.ctx.storage.setAlarm(Date.now() + RETRY_AFTER)
    await this.#deliver(key, json)
  }

  async #deliver(key: string, value: string | null): Promise<void> {
    try {
      await (value === null ? this.env.KV.delete(key) : this.env.KV.put(key, value))
      this.#sql.exec('DELETE FROM outbox WHERE key = ? AND value IS ?', key, value)
    } catch (error) {
      console.warn(`a write to KV failed and will be retried: ${error}`)
    }
  }

  override async alarm(): Promise<void> {
    const pending = () =>
      this.#sql.exec<{ key: string; value: string | null }>('SELECT * FROM outbox').toArray()
    for (const { key, value } of pending()) await this.#deliver(key, value)
    if (pending().length > 0) await this.ctx.storage.setAlarm(Date.now() + RETRY_AFTER)
  }

  findName(name: string): string | undefined {
    const query = 'SELECT id FROM repositories WHERE name = ? AND deletedAt IS NULL'
    return this.#sql.exec<{ id: string }>(query, name).toArray()[0]?.id
  }

  /** Undefined if the name is taken. The coordinator comes first, so no name leads to nothing. */
  async createRepository(repository: Omit<NewRepository, 'id'>, id = randomName()) {
    const { name } = repository
    if (this.findName(name)) return undefined
    const state = await this.#coordinator(id).create({ ...repository, id })
    if (this.findName(name)) {
      await this.#coordinator(id).setIdentity(name, Date.now())
      return undefined
    }
    const { visibility, description } = state.settings
    const insert = 'INSERT INTO repositories VALUES (?, ?, ?, ?, ?, NULL)'
    this.#sql.exec(insert, id, name, visibility, description, state.createdAt)
    await this.#publish(nameKey(name), { id })
    return state
  }

  /** Changes settings, in an order that never lists a private repository as public. */
  async configureRepository(
    id: string,
    settings: Parameters<Coordinator['configure']>[0],
  ): Promise<RepositoryState> {
    if (settings.visibility === 'private') {
      this.#sql.exec("UPDATE repositories SET visibility = 'private' WHERE id = ?", id)
    }
    const state = await this.#coordinator(id).configure(settings)
    const { visibility, description } = state.settings
    const update = 'UPDATE repositories SET visibility = ?, description = ? WHERE id = ?'
    this.#sql.exec(update, visibility, description, id)
    return state
  }

  /** Frees the name at once. Maintenance removes the data later. */
  async deleteRepository(id: string, name: string): Promise<void> {
    const deletedAt = Date.now()
    await this.#coordinator(id).setIdentity(name, deletedAt)
    this.#sql.exec('UPDATE repositories SET deletedAt = ? WHERE id = ?', deletedAt, id)
    if (!this.findName(name)) await this.#publish(nameKey(name), null)
  }

  /** Called when a deleted repository's data is about to go. False if it is not deleted after all. */
  forgetRepository(id: string): boolean {
    this.#sql.exec('DELETE FROM repositories WHERE id = ? AND deletedAt IS NOT NULL', id)
    return this.#sql.exec('SELECT 1 FROM repositories WHERE id = ?', id).toArray().length === 0
  }

  listRepositories({
    scopes,
    filter = '',
    after = '',
    limit,
  }: RepositoryQuery): ListedRepository[] {
    const query = `SELECT id, name, visibility, description, createdAt FROM repositories
      WHERE deletedAt IS NULL AND name > ? AND instr(name, ?) > 0
        AND (visibility = 'public' OR EXISTS (
          SELECT 1 FROM json_each(?) WHERE value = name OR value = '*'
            OR value = substr(name, 1, instr(name, '/')) || '*'))
      ORDER BY name LIMIT ?`
    return this.#sql
      .exec<ListedRepository>(query, after, filter, JSON.stringify(scopes), limit)
      .toArray()
  }

  async addToken(hash: string, token: Token): Promise<void> {
    this.#sql.exec('INSERT INTO tokens VALUES (?, ?, ?)', token.id, hash, JSON.stringify(token))
    await this.#publish(tokenKey(hash), token)
  }

  #tokens(clause: string, ...values: (string | number)[]): Token[] {
    const rows = this.#sql.exec<{ token: string }>(`SELECT token FROM tokens ${clause}`, ...values)
    return Array.from(rows, ({ token }) => JSON.parse(token))
  }

  findToken(hash: string): Token | undefined {
    return this.#tokens('WHERE hash = ?', hash)[0]
  }

  getToken(id: string): Token | undefined {
    return this.#tokens('WHERE id = ?', id)[0]
  }

  listTokens(after: string, limit: number): Token[] {
    return this.#tokens('WHERE id > ? ORDER BY id LIMIT ?', after, limit)
  }

  async revokeToken(id: string): Promise<void> {
    const [row] = this.#sql
      .exec<{ hash: string }>('DELETE FROM tokens WHERE id = ? RETURNING hash', id)
      .toArray()
    if (row) await this.#publish(tokenKey(row.hash), null)
  }
}
