import { DurableObject } from 'cloudflare:workers'
import type { CoordinatorClient } from '../coordinator/calls.ts'
import { coordinatorOf } from '../coordinator/calls.ts'
import type { NewRepository } from '../coordinator/identity.ts'
import { randomName } from '../format/object-id.ts'
import type { Settings } from '../refs/settings.ts'
import type { RepositoryState } from '../refs/snapshot.ts'
import type { StorageBindings } from '../runtime/bindings.ts'
import { migrate } from '../runtime/migrate.ts'
import { SECOND } from '../runtime/time.ts'
import type { DeletedQuery, DeletedRepository } from './deleted.ts'
import type { Issuer, Maker } from './issuer.ts'
import { withoutSecret } from './issuer.ts'
import { ISSUER_SCHEMA, IssuerTable } from './issuer-table.ts'
import { issuersKey, nameKey, pairOf, tokenKey } from './keys.ts'
import { KvOutbox, OUTBOX_SCHEMA } from './kv-outbox.ts'
import type { Login } from './login-table.ts'
import { LOGIN_SCHEMA, LoginTable } from './login-table.ts'
import {
  type Identity,
  type ListedRepository,
  NAME_SCHEMA,
  NameTable,
  type RepositoryQuery,
} from './name-table.ts'
import type { Token } from './token.ts'
import { TOKEN_INDEXES, TOKEN_SCHEMA, TokenTable } from './token-table.ts'

const RETRY_AFTER = 1.1 * SECOND

// `untold` holds the coordinators that are yet to learn their name.
const MIGRATIONS = [
  `${NAME_SCHEMA}
  ${TOKEN_SCHEMA}
  ${OUTBOX_SCHEMA}
  CREATE TABLE untold (id TEXT PRIMARY KEY);`,
]

/** These and the hint are not migrations, so that the first release can still open the database. */
const ADDITIONS = ISSUER_SCHEMA + LOGIN_SCHEMA + TOKEN_INDEXES
const strongKey = (id: string): string => `strong:${id}`

/** The repository under its new name, or why it could not have that. */
export type Naming = RepositoryState | 'taken' | 'missing'

/**
 * The one writer of names, tokens and issuers. It decides in one synchronous step, and then brings the
 * copies in KV and in the coordinators up to date. Its alarm finishes that if it fails.
 */
export class Directory extends DurableObject<StorageBindings> {
  readonly #sql = this.ctx.storage.sql
  readonly #names = new NameTable(this.#sql)
  readonly #tokens = new TokenTable(this.#sql)
  readonly #issuers = new IssuerTable(this.#sql)
  readonly #logins = new LoginTable(this.#sql)
  readonly #outbox = new KvOutbox(this.#sql, this.env.KV, {
    wantedValue: (key) => this.#wantedValue(key),
    retryLater: () => this.#retryLater(),
  })

  constructor(ctx: DurableObjectState, env: StorageBindings) {
    super(ctx, env)
    migrate(ctx.storage, MIGRATIONS)
    this.#sql.exec(ADDITIONS)
  }

  #coordinator(id: string): CoordinatorClient {
    return coordinatorOf(this.env, id)
  }

  /** An alarm that is already set stays, or a stream of changes would put it off for ever. */
  async #retryLater(): Promise<void> {
    if ((await this.ctx.storage.getAlarm()) !== null) return
    await this.ctx.storage.setAlarm(Date.now() + RETRY_AFTER)
  }

  #wantedValue(key: string): string | undefined {
    const subject = key.slice(key.indexOf(':') + 1)
    if (key === tokenKey(subject)) return JSON.stringify(this.findToken(subject))
    if (key === issuersKey(subject)) {
      const issuers = this.#issuers.withPair(subject).map(withoutSecret)
      return issuers.length > 0 ? JSON.stringify(issuers) : undefined
    }
    const id = this.#names.holder(subject)
    return id && JSON.stringify({ id, strong: this.ctx.storage.kv.get(strongKey(id)) })
  }

  override async alarm(): Promise<void> {
    const untold = (): string[] =>
      Array.from(this.#sql.exec('SELECT id FROM untold').raw<[string]>(), ([id]) => id)
    await this.#outbox.flush()
    for (const id of untold()) {
      await this.#tell(id).catch((error) => console.warn(`naming ${id} will be retried: ${error}`))
    }
    if (untold().length > 0 || !this.#outbox.isEmpty) await this.#retryLater()
  }

  /** The repository that has this name, or that had it until a rename. */
  findName(name: string): string | undefined {
    return this.#names.holder(name) ?? this.#names.formerHolder(name)
  }

  /** Undefined if the name is taken. The coordinator comes first, so no name leads to nothing. */
  async createRepository(
    repository: Omit<NewRepository, 'id'>,
    // Only the release before this one leaves it out.
    id = randomName(),
  ): Promise<RepositoryState | undefined> {
    const { name } = repository
    const isTaken = (): boolean => (this.#names.holder(name) ?? id) !== id
    if (isTaken()) return undefined
    const state = await this.#coordinator(id).create({ ...repository, id })
    if (isTaken()) {
      await this.#coordinator(id).setIdentity(name, Date.now())
      return undefined
    }
    if (!this.#names.identity(id)) this.#names.add(state)
    this.#setHint(id, state.settings.consistency)
    await this.#outbox.publish(nameKey(name))
    return state
  }

  /** False if it was so already. */
  #setHint(id: string, consistency: Settings['consistency']): boolean {
    const [{ kv }, isStrong] = [this.ctx.storage, consistency === 'strong']
    if (!!kv.get(strongKey(id)) === isStrong) return false
    if (isStrong) kv.put(strongKey(id), true)
    else kv.delete(strongKey(id))
    return true
  }

  /** Each sweep calls this, which gives the hint to names from before there was one. */
  async noteConsistency(id: string, consistency: Settings['consistency']): Promise<void> {
    const name = this.#names.identity(id)?.name
    if (name && this.#setHint(id, consistency)) await this.#outbox.publish(nameKey(name))
  }

  /** Changes settings, in an order that never lists a private repository as public. */
  async configureRepository(
    id: string,
    settings: Parameters<CoordinatorClient['configure']>[0],
  ): Promise<RepositoryState> {
    if (settings.visibility === 'private') this.#names.describe(id, { visibility: 'private' })
    const state = await this.#coordinator(id).configure(settings)
    this.#names.describe(id, state.settings)
    await this.noteConsistency(id, state.settings.consistency)
    return state
  }

  /** Gives the coordinator its identity. Calls can overtake each other, so it looks again after. */
  async #tell(id: string): Promise<RepositoryState | 'missing'> {
    let state: RepositoryState | 'missing' = 'missing'
    for (let told: Identity | undefined; ; ) {
      const identity = this.#names.identity(id)
      if (!identity || JSON.stringify(identity) === JSON.stringify(told)) break
      state = await this.#coordinator(id).setIdentity(
        identity.name,
        identity.deletedAt ?? undefined,
      )
      told = identity
    }
    this.#sql.exec('DELETE FROM untold WHERE id = ?', id)
    return state
  }

  async #setIdentity(id: string, before: Identity, after: Identity): Promise<Naming> {
    if (!after.deletedAt && (this.#names.holder(after.name) ?? id) !== id) return 'taken'
    const keys = new Set([nameKey(before.name), nameKey(after.name)])
    this.ctx.storage.transactionSync(() => {
      this.#names.setIdentity(id, after)
      this.#sql.exec('INSERT OR IGNORE INTO untold VALUES (?)', id)
      if (after.deletedAt || (!before.deletedAt && before.name === after.name)) return
      if (!before.deletedAt) this.#names.redirect(before.name, id)
      const arrival = { from: before.name, to: after.name, deletedAt: before.deletedAt }
      for (const hash of this.#tokens.follow(arrival)) keys.add(tokenKey(hash))
      for (const issuer of this.#issuers.follow(arrival)) keys.add(issuersKey(pairOf(issuer)))
    })
    const [state] = await Promise.all([this.#tell(id), this.#outbox.publish(...keys)])
    return state
  }

  /** `from` is the name that the caller's access was checked against. */
  async renameRepository(id: string, from: string, to: string): Promise<Naming> {
    if (this.#names.holder(from) !== id) return 'missing'
    return this.#setIdentity(id, { name: from, deletedAt: null }, { name: to, deletedAt: null })
  }

  /** Frees the name at once. Maintenance removes the data later. */
  async deleteRepository(id: string): Promise<void> {
    const identity = this.#names.identity(id)
    if (!identity) return
    const deletedAt = identity.deletedAt ?? Date.now()
    await this.#setIdentity(id, identity, { ...identity, deletedAt })
  }

  async restoreRepository(id: string, name: string): Promise<Naming> {
    const [deleted] = this.listDeleted({ scopes: ['*'], id, limit: 1 })
    return deleted ? this.#setIdentity(id, deleted, { name, deletedAt: null }) : 'missing'
  }

  /** Called when a deleted repository's data is about to go. False if it is not deleted after all. */
  forgetRepository(id: string): boolean {
    if (this.#names.identity(id)?.deletedAt === null) return false
    this.#names.forget(id)
    this.ctx.storage.kv.delete(strongKey(id))
    return true
  }

  listRepositories(query: RepositoryQuery): ListedRepository[] {
    return this.#names.list(query)
  }

  listDeleted(query: DeletedQuery): DeletedRepository[] {
    return this.#names.listDeleted(query)
  }

  /** False if it comes by an issuer, and its maker's grant has ended. KV can show that for a while longer. */
  async addToken(hash: string, token: Token, maker?: Maker): Promise<boolean> {
    if (!this.#stands(token.issuer, maker)) return false
    const spent = this.#tokens.withHash(hash) ? [] : this.#tokens.makeRoomFor(token)
    this.#tokens.add(hash, token)
    await this.#outbox.publish(...[hash, ...spent].map(tokenKey))
    return true
  }

  #stands(issuer: string | undefined, maker: Maker | undefined): boolean {
    if (!issuer || !maker) return !issuer
    return 'token' in maker
      ? !!this.#tokens.withId(maker.token)
      : this.#issuers.withId(issuer)?.revision === maker.revision
  }

  findToken(hash: string): Token | undefined {
    return this.#tokens.withHash(hash)
  }

  getToken(id: string): Token | undefined {
    return this.#tokens.withId(id)
  }

  listTokens(after: string, limit: number, holder?: string): Token[] {
    return this.#tokens.list(after, limit, holder)
  }

  async revokeToken(id: string): Promise<void> {
    await this.#outbox.publish(...this.#tokens.setScopes(id, []).map(tokenKey))
  }

  /** Leaves the token its other scopes. */
  async withdrawScopes(id: string, scopes: string[]): Promise<void> {
    const kept = this.getToken(id)?.repos.filter((scope) => !scopes.includes(scope)) ?? []
    await this.#outbox.publish(...this.#tokens.setScopes(id, kept).map(tokenKey))
  }

  async addIssuer(issuer: Issuer, maker?: Maker): Promise<'added' | 'full' | 'orphaned'> {
    if (!this.#stands(issuer.parent, maker)) return 'orphaned'
    if (!this.#issuers.withId(issuer.id)) {
      if (!this.#issuers.hasRoomFor(issuer)) return 'full'
      this.#issuers.save(issuer)
    }
    await this.#outbox.publish(issuersKey(pairOf(issuer)))
    return 'added'
  }

  /** With its client secret. */
  getIssuer(id: string): Issuer | undefined {
    return this.#issuers.withId(id)
  }

  /** Undefined if nobody trusts this URL, for any audience. */
  findIssuers(issuer: string, audiences: string[]): Issuer[] | undefined {
    if (!this.#issuers.hasUrl(issuer)) return undefined
    const pairs = audiences.map((audience) => pairOf({ issuer, audience }))
    return pairs.flatMap((pair) => this.#issuers.withPair(pair)).map(withoutSecret)
  }

  listIssuers(after: string, limit: number): Issuer[] {
    return this.#issuers.list(after, limit).map(withoutSecret)
  }

  /** Those that the sign-in page offers to everyone. */
  listSignIns(): Issuer[] {
    return this.#issuers.globalSignIns().map(withoutSecret)
  }

  /** Deletes the tokens and issuers that came by one. Returns the keys that this changes. */
  #endGrantsOf(id: string): string[] {
    const keys = this.#tokens.deleteIssued(id).map(tokenKey)
    for (const child of this.#issuers.madeThrough(id)) {
      this.#issuers.delete(child.id)
      keys.push(issuersKey(pairOf(child)), ...this.#endGrantsOf(child.id))
    }
    return keys
  }

  async changeIssuer(id: string, changes: Partial<Issuer>): Promise<Issuer | 'full' | undefined> {
    const before = this.#issuers.withId(id)
    if (!before) return undefined
    const issuer = { ...before, ...changes, revision: before.revision + (changes.rules ? 1 : 0) }
    if (changes.repos && !this.#issuers.hasRoomFor(issuer)) return 'full'
    this.#issuers.save(issuer)
    await this.#outbox.publish(
      issuersKey(pairOf(issuer)),
      ...(changes.rules ? this.#endGrantsOf(id) : []),
    )
    return withoutSecret(issuer)
  }

  async removeIssuer(id: string): Promise<void> {
    const issuer = this.#issuers.withId(id)
    this.#issuers.delete(id)
    if (issuer) await this.#outbox.publish(issuersKey(pairOf(issuer)), ...this.#endGrantsOf(id))
  }

  addLogin(login: Login): void {
    this.#logins.add(login)
  }

  findLogin(code: string): Login | undefined {
    return this.#logins.find('code', code)
  }

  loginState(hash: string): 'approved' | 'pending' | undefined {
    if (this.#tokens.withHash(hash)) return 'approved'
    return this.#logins.find('hash', hash) && 'pending'
  }

  /** Ends the wait, with a token or without. False if it had ended, or the token could not be made. */
  async settleLogin(code: string, token?: Token, maker?: Maker): Promise<boolean> {
    const login = this.findLogin(code)
    this.#logins.delete(code)
    return !!login && (!token || (await this.addToken(login.hash, token, maker)))
  }
}
