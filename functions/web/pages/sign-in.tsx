import { identify } from '../../access/caller.ts'
import type { AppContext } from '../../http/context.ts'
import { HttpError } from '../../http/http-error.ts'
import { Field, fieldsOf, orRefusal, PostForm, Problem } from '../forms.tsx'
import { page } from '../layout.tsx'
import { localPath } from '../links.ts'
import { endSession, startSession } from '../session.ts'

export const signInPage = (c: AppContext, next?: string, problem?: HttpError): Promise<Response> =>
  page(
    c,
    { title: 'Sign in', status: problem?.status },
    <PostForm c={c} action="/login" class="card">
      <h1>Sign in</h1>
      <Problem of={problem} />
      <input name="user" value="token" autocomplete="username" hidden />
      <input type="hidden" name="next" value={localPath(next)} />
      <Field
        label="Token"
        hint="The one you give Git as a password, or the deployment's admin secret."
      >
        <input type="password" name="token" autocomplete="current-password" required autofocus />
      </Field>
      <button type="submit" class="primary">
        Sign in
      </button>
    </PostForm>,
  )

export async function signIn(c: AppContext): Promise<Response> {
  const { token = '', next } = await fieldsOf(c)
  const secret = token.trim()
  if (!secret) return signInPage(c, next, new HttpError(400, 'a token is needed'))
  const caller = await orRefusal(identify(c.env, secret))
  if (caller instanceof HttpError) return signInPage(c, next, caller)
  startSession(c, secret, caller)
  return c.redirect(localPath(next), 303)
}

export function signOut(c: AppContext): Response {
  endSession(c)
  return c.redirect('/', 303)
}
