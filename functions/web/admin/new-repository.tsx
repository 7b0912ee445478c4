import type { AppContext } from '../../http/context.ts'
import { createRepository } from '../../operations/hosting/lifecycle.ts'
import { SettingsSchema } from '../../operations/hosting/settings-schema.ts'
import { Choice, Field, PostForm, Problem } from '../forms.tsx'
import { page } from '../layout.tsx'
import { BasicFields } from './settings.tsx'
import { checked, type Refused, submit, visitingAdmin } from './submission.ts'

export async function newRepositoryPage(c: AppContext, refused?: Refused): Promise<Response> {
  await visitingAdmin(c)
  const fields = refused?.fields ?? { defaultBranch: 'main' }
  return page(
    c,
    { title: 'New repository', status: refused?.problem.status },
    <PostForm c={c} action="/new" class="narrow">
      <h1>New repository</h1>
      <Problem of={refused?.problem} />
      <Field label="Name" hint="An owner and a name, such as acme/app.">
        <input name="name" value={fields.name} required autofocus autocapitalize="off" />
      </Field>
      <BasicFields fields={fields} />
      <Field label="Object format" hint="It cannot be changed later.">
        <Choice
          name="objectFormat"
          value={fields.objectFormat}
          options={{ sha1: 'SHA-1', sha256: 'SHA-256' }}
        />
      </Field>
      <button type="submit" class="primary">
        Create repository
      </button>
    </PostForm>,
  )
}

export async function submitNewRepository(c: AppContext): Promise<Response> {
  const caller = await visitingAdmin(c)
  return submit(
    c,
    async ({ name = '', csrf: _, ...asked }) => {
      const settings = checked(SettingsSchema.partial(), asked)
      const state = await createRepository(c.env, caller, name.trim(), settings)
      return c.redirect(`/${state.name}`, 303)
    },
    (refused) => newRepositoryPage(c, refused),
  )
}
