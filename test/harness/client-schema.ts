// client/schema.ts, made from the OpenAPI document that the Worker serves.

import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { compile } from 'json-schema-to-typescript'
import { PROJECT_ROOT } from '../../cli/local/wrangler.ts'

const FILE = 'client/schema.ts'
export const SCHEMA_PATH = join(PROJECT_ROOT, FILE)
const BANNER =
  "// Made from the API's schemas by `npx vitest run test/api/client --update`. Do not edit it."
/** These would hide the language's own names. */
const NAMES = { Error: 'ErrorBody', File: 'FileContent' }

const objectOf = (fields: [name: string, schema: unknown, isRequired: boolean][]) => ({
  type: 'object',
  properties: Object.fromEntries(fields.map(([name, schema]) => [name, schema])),
  required: fields.flatMap(([name, , isRequired]) => (isRequired ? name : [])),
})

/** A query writes a switch as text, but a program has a boolean. */
const asTyped = (schema) =>
  `${schema.enum}` === 'true,false' ? { ...schema, type: 'boolean', enum: undefined } : schema

function routeSchema({ parameters = [], requestBody, responses }) {
  const fields = []
  for (const [place, name] of Object.entries({ path: 'params', query: 'query' })) {
    const own = parameters.filter((each) => each.in === place)
    const schema = objectOf(own.map((each) => [each.name, asTyped(each.schema), each.required]))
    if (own.length > 0) fields.push([name, schema, schema.required.length > 0])
  }
  const [, success] = Object.entries(responses).find(([status]) => status.startsWith('2'))
  for (const [name, content] of Object.entries({
    body: requestBody?.content,
    answer: success.content,
  })) {
    if (content && !content['application/json']) return undefined
    if (content) fields.push([name, content['application/json'].schema, true])
  }
  return objectOf(fields)
}

export async function clientSchema({ paths, components }) {
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, route]) => [
      `${method.toUpperCase()} ${path.slice('/api'.length)}`,
      routeSchema(route),
      true,
    ]),
  )
  const named = Object.entries(components.schemas).map(([name, schema]) => [
    name,
    { ...schema, title: NAMES[name] ?? name },
  ])
  const whole = {
    ...objectOf(routes.filter(([, schema]) => schema)),
    definitions: Object.fromEntries(named),
  }
  const schema = JSON.parse(
    JSON.stringify(whole, (key, value) =>
      /^m(in|ax)Items$/.test(key) ? undefined : value,
    ).replaceAll('#/components/schemas/', '#/definitions/'),
  )
  const options = {
    additionalProperties: false,
    bannerComment: BANNER,
    unreachableDefinitions: true,
    format: false,
  }
  const text = (await compile(schema, 'Routes', options)).replace(
    /^\s*(\/\*\*\n)? \* This interface was referenced by.*\n.*\n( \*\/\n)?/gm,
    '',
  )
  return execFileSync(
    join(PROJECT_ROOT, 'node_modules/.bin/biome'),
    ['format', `--stdin-file-path=${FILE}`],
    { cwd: PROJECT_ROOT, input: text, encoding: 'utf8' },
  )
}
