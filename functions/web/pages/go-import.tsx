import type { MiddlewareHandler } from 'hono'
import { nameProblem } from '../../../storage/format/names.ts'
import type { AppEnv } from '../../http/context.ts'

/**
 * Tells `go get` which repository holds a package. The answer comes from the path alone, so it shows
 * nothing, and serves private repositories too: it is git that then sends a token.
 */
export const answerGoGet: MiddlewareHandler<AppEnv> = async (c, next) => {
  // As it was typed, since Go compares it with the import path letter by letter.
  const name = c.req.path.split('/').slice(1, 3).join('/')
  if (c.req.query('go-get') !== '1' || nameProblem(name)) return next()
  const { origin } = c.env
  const root = `${new URL(origin).host}/${name}`
  return c.html(
    <html lang="en">
      <head>
        <meta name="go-import" content={`${root} git ${origin}/${name}.git`} />
      </head>
      <body>go get {root}</body>
    </html>,
  )
}
