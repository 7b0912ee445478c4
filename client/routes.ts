import type { CallOptions, Connection } from './connection.ts'
import type { Routes } from './schema.ts'

/** A method and a path of the OpenAPI document, without `/api`. */
export type Route = keyof Routes

export type Answer<Name extends Route> = Routes[Name] extends { answer: infer Value }
  ? Value
  : undefined
export type Body<Name extends Route> = Routes[Name] extends { body: infer Value } ? Value : never
export type QueryOf<Name extends Route> = 'query' extends keyof Routes[Name]
  ? NonNullable<Routes[Name]['query']>
  : never
export type ListRoute = {
  [Name in Route]: Answer<Name> extends { items: unknown[] } ? Name : never
}[Route]
export type Item<Name extends Route> =
  Answer<Name> extends { items: (infer Value)[] } ? Value : never

export type RequestOptions = Pick<CallOptions, 'signal' | 'idempotencyKey'>
export type Input<Name extends Route> = Omit<Routes[Name], 'answer'> & RequestOptions

/** The server remembers these by their key, and no others. */
const KEYED_ROUTE = /^POST \/repos\/\{owner\}\/\{repo\}\/(commits|merges|refs|tags)$/

function pathOf(route: Route, { params = {} }: { params?: Record<string, unknown> }): string {
  return route.slice(route.indexOf(' ') + 1).replace(/\{(\w+)\}/g, (_, name: string) => {
    // A URL would resolve these, and so come to another route.
    if (/^\.{0,2}$/.test(`${params[name] ?? ''}`))
      throw new TypeError(`${name} cannot be "${params[name] ?? ''}"`)
    return encodeURIComponent(`${params[name]}`)
  })
}

export function call<Name extends Route>(
  connection: Connection,
  route: Name,
  input: Input<Name>,
): Promise<Answer<Name>> {
  const idempotencyKey = KEYED_ROUTE.test(route)
    ? (input.idempotencyKey ?? crypto.randomUUID())
    : undefined
  return connection.json(route.split(' ')[0], pathOf(route, input as object), {
    ...input,
    idempotencyKey,
  })
}

export const list = <Name extends ListRoute>(
  connection: Connection,
  route: Name,
  input: Input<Name>,
): AsyncGenerator<Item<Name>, void> => connection.items(pathOf(route, input as object), input)
