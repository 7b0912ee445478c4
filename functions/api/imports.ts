import { router } from './router.ts'

export const importRoutes = router()
